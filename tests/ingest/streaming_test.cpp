// The readers against libtiff's and zlib's writers, in the bands and orders that ingest asks for.
#include <tiffio.h>
#include <zlib.h>

#include <cstring>
#include <fstream>
#include <random>

#include "core/runtime/error.hpp"
#include "ingest/open_volume.hpp"
#include "support/catch.hpp"
#include "support/support.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;
using Bytes = std::vector<std::byte>;

/// Stretches of noise, of one value and of a short pattern, which between them reach every path of a codec.
Bytes mixed_bytes(Index count, std::mt19937& random) {
  Bytes bytes(count);
  for (Index at = 0; at < count;) {
    const Index end = std::min<Index>(at + 1 + random() % (random() % 8 == 0 ? 9000 : 300), count);
    const Index period = random() % 4;
    for (; at < end; ++at) bytes[at] = period == 0 || at < period ? std::byte(random()) : bytes[at - period];
  }
  return bytes;
}

struct PageSettings {
  int height = 0;
  int width = 0;
  int bytes = 2;  ///< of a sample
  int samples = 1;
  bool separate = false;
  bool big_endian = false;
  int compression = COMPRESSION_NONE;
  int predictor = PREDICTOR_NONE;
  int block_height = 0;
  int tile_width = 0;  ///< zero for strips
};

TIFF* start_tiff(const fs::path& file, const PageSettings& page) {
  TIFF* tiff = TIFFOpen(file.c_str(), page.big_endian ? "wb" : "wl");
  TIFFSetField(tiff, TIFFTAG_IMAGELENGTH, page.height);
  TIFFSetField(tiff, TIFFTAG_IMAGEWIDTH, page.width);
  TIFFSetField(tiff, TIFFTAG_BITSPERSAMPLE, 8 * page.bytes);
  TIFFSetField(tiff, TIFFTAG_SAMPLESPERPIXEL, page.samples);
  TIFFSetField(tiff, TIFFTAG_SAMPLEFORMAT,
               page.bytes == 8 || page.predictor == 3 ? SAMPLEFORMAT_IEEEFP : SAMPLEFORMAT_UINT);
  TIFFSetField(tiff, TIFFTAG_PHOTOMETRIC, page.samples == 3 ? PHOTOMETRIC_RGB : PHOTOMETRIC_MINISBLACK);
  TIFFSetField(tiff, TIFFTAG_PLANARCONFIG, page.separate ? PLANARCONFIG_SEPARATE : PLANARCONFIG_CONTIG);
  TIFFSetField(tiff, TIFFTAG_COMPRESSION, page.compression);
  if (page.compression == COMPRESSION_LZMA) TIFFSetField(tiff, TIFFTAG_LZMAPRESET, 0);
  if (page.compression == COMPRESSION_ZSTD) TIFFSetField(tiff, TIFFTAG_ZSTD_LEVEL, 1);
  if (page.predictor != PREDICTOR_NONE) TIFFSetField(tiff, TIFFTAG_PREDICTOR, page.predictor);
  TIFFSetField(tiff, page.tile_width > 0 ? TIFFTAG_TILELENGTH : TIFFTAG_ROWSPERSTRIP, page.block_height);
  if (page.tile_width > 0) TIFFSetField(tiff, TIFFTAG_TILEWIDTH, page.tile_width);
  return tiff;
}

void write_tiff(const fs::path& file, const PageSettings& page, const std::vector<Bytes>& channels) {
  TIFF* tiff = start_tiff(file, page);
  const Index across = page.tile_width > 0 ? page.tile_width : page.width;
  const Index together = page.separate ? 1 : page.samples;
  const Tiling blocks{Box::of({page.samples, page.height, page.width}),
                      {together, page.block_height, across}};
  for (Index number = 0; number < blocks.count(); ++number) {
    const Box box = blocks.tile(number);
    Bytes block((page.tile_width > 0 ? page.block_height : box.shape()[1]) * across * together * page.bytes);
    for (Index channel = 0; channel < together; ++channel) {
      for (Index y = 0; y < box.shape()[1]; ++y) {
        const std::byte* row =
            &channels[box.begin[0] + channel][((box.begin[1] + y) * page.width + box.begin[2]) * page.bytes];
        std::byte* target = &block[(y * across * together + channel) * page.bytes];
        for (Index x = box.shape()[2] - 1; x >= 0; --x)
          std::memcpy(target + x * together * page.bytes, row + x * page.bytes, page.bytes);
      }
    }
    const auto write = page.tile_width > 0 ? TIFFWriteEncodedTile : TIFFWriteEncodedStrip;
    if (write(tiff, number, block.data(), std::ssize(block)) < 0) FAIL("libtiff did not write the block");
  }
  TIFFClose(tiff);
}

PageSettings random_page(std::mt19937& random) {
  const auto pick = [&](std::initializer_list<int> values) {
    return values.begin()[random() % values.size()];
  };
  PageSettings page{pick({1, 17, 64, 131}), pick({1, 13, 48, 211}), pick({1, 2, 2, 4, 8}), pick({1, 1, 3})};
  page.separate = pick({0, 1}) == 1;
  page.compression = pick({COMPRESSION_NONE, COMPRESSION_ADOBE_DEFLATE, COMPRESSION_ZSTD, COMPRESSION_LZW,
                           COMPRESSION_LZW, COMPRESSION_PACKBITS, COMPRESSION_LZMA});
  if (page.compression != COMPRESSION_NONE && page.compression != COMPRESSION_PACKBITS) {
    page.predictor = pick({1, 2, page.bytes >= 4 ? 3 : 2});
  }
  // libtiff 4.5 writes big-endian files with the floating-point predictor wrongly; tifffile does not.
  page.big_endian = pick({0, 1}) == 1 && page.predictor != 3;
  page.tile_width = pick({0, 0, 16, 48, 272});
  page.block_height = page.tile_width > 0 ? pick({16, 80, 256}) : pick({1, 7, 1000});
  return page;
}

Bytes read_rows(PlaneStream& plane, Range rows, Index row_bytes) {
  Bytes values(rows.size() * row_bytes);
  plane.read(rows, values);
  return values;
}

bool matches(const Bytes& values, const Bytes& whole, Index offset) {
  return std::memcmp(values.data(), whole.data() + offset, values.size()) == 0;
}

/// By this process so far, from any file.
Index bytes_read() {
  std::string key;
  Index bytes = 0;
  std::ifstream("/proc/self/io") >> key >> bytes;
  return bytes;
}

Index open_files() {
  return std::distance(fs::directory_iterator("/proc/self/fd"), fs::directory_iterator());
}

TEST_CASE("Any TIFF layout reads back in any bands, with rows skipped") {
  const testing::ScratchFolder folder;
  for (int seed = 0; seed < 250; ++seed) {
    std::mt19937 random(seed);
    const PageSettings page = random_page(random);
    // libtiff can write these only from 4.4 on.
    if (TIFFLIB_VERSION < 20220520 && page.bytes == 8 && page.predictor == PREDICTOR_HORIZONTAL) continue;
    const Index row_bytes = page.width * page.bytes;
    std::vector<Bytes> channels(page.samples);
    for (Bytes& channel : channels) channel = mixed_bytes(page.height * row_bytes, random);
    write_tiff(folder / "a.tif", page, channels);

    const Index channel = random() % page.samples;
    const auto plane =
        open_volume({folder / "a.tif", std::to_string(channel)}, Log::silent()).source->open_plane(0);
    for (Index row = 0; row < page.height; row += random() % 4 == 0 ? random() % 30 : 0) {
      const Range rows{row, std::min<Index>(row + 1 + random() % 40, page.height)};
      CAPTURE(seed, row);
      REQUIRE(matches(read_rows(*plane, rows, row_bytes), channels[channel], row * row_bytes));
      row = rows.end;
    }
  }
}

TEST_CASE("A plane is read from its file once, and holds no file between bands") {
  const testing::ScratchFolder folder;
  PageSettings page{1000, 1100};
  page.compression =
      GENERATE(COMPRESSION_ADOBE_DEFLATE, COMPRESSION_ZSTD, COMPRESSION_LZW, COMPRESSION_PACKBITS);
  std::tie(page.block_height, page.tile_width) =
      GENERATE(table<int, int>({{1000, 0}, {256, 256}, {512, 512}}));
  std::mt19937 random(1);
  const Bytes pixels = mixed_bytes(2 * page.height * page.width, random);
  write_tiff(folder / "a.tif", page, {pixels});
  const auto source = open_volume({folder / "a.tif"}, Log::silent()).source;

  const Index files = open_files();
  const Index before = bytes_read();
  const auto plane = source->open_plane(0);
  for (Index row = 0; row < page.height; row += 50) {
    REQUIRE(matches(read_rows(*plane, {row, row + 50}, 2 * page.width), pixels, row * 2 * page.width));
    REQUIRE(open_files() == files);
  }
  CHECK(bytes_read() - before < static_cast<Index>(fs::file_size(folder / "a.tif")) + 20000);
}

TEST_CASE("A flipped bit in a deflated strip is an error, not a voxel") {
  const testing::ScratchFolder folder;
  PageSettings page{40, 50};
  page.compression = COMPRESSION_ADOBE_DEFLATE;
  page.block_height = 40;
  std::mt19937 random(2);
  Bytes pixels(2 * 40 * 50);
  for (std::byte& byte : pixels) byte = std::byte(random());
  write_tiff(folder / "a.tif", page, {pixels});
  std::fstream(folder / "a.tif", std::ios::in | std::ios::out).seekp(2000).write("spoilt", 6);
  const auto plane = open_volume({folder / "a.tif"}, Log::silent()).source->open_plane(0);
  CHECK_THROWS_WITH(plane->read({0, 40}, pixels),
                    ContainsSubstring("a.tif") && ContainsSubstring("checksum"));
}

/// Row y of plane z is `pattern` from byte z + y on.
void write_gzip_nrrd(const fs::path& file, const Index3& shape, const Bytes& pattern) {
  std::ofstream(file) << fmt::format(
      "NRRD0004\ntype: uchar\ndimension: 3\nsizes: {} {} {}\nencoding: gzip\n\n", shape[2], shape[1],
      shape[0]);
  gzFile stream = gzopen(file.c_str(), "ab1");
  for (Index z = 0; z < shape[0]; ++z) {
    for (Index y = 0; y < shape[1]; ++y) gzwrite(stream, &pattern[z + y], shape[2]);
  }
  gzclose(stream);
}

TEST_CASE("A gzipped volume is decoded once, or twice if its planes are too large to hold") {
  const testing::ScratchFolder folder;
  const auto [shape, passes] = GENERATE(table<Index3, Index>({{{70, 90, 3000}, 1}, {{4, 2100, 8000}, 2}}));
  std::mt19937 random(3);
  const Bytes pattern = mixed_bytes(shape[0] + shape[1] + shape[2], random);
  write_gzip_nrrd(folder / "a.nrrd", shape, pattern);
  const auto source = open_volume({folder / "a.nrrd"}, Log::silent()).source;
  CHECK(source->bytes_per_open_plane() < 1'000'000);

  // As threads do: a slab of planes, opened in any order and read side by side.
  const Index before = bytes_read();
  for (Index first = 0; first < shape[0]; first += 32) {
    std::vector<std::pair<Index, std::unique_ptr<PlaneStream>>> planes(std::min<Index>(32, shape[0] - first));
    for (Index i = 0; i < std::ssize(planes); ++i) planes[i].first = first + i;
    std::shuffle(planes.begin(), planes.end(), random);
    for (auto& [z, plane] : planes) plane = source->open_plane(z);
    for (Index row = 0; row < shape[1]; row += 30) {
      for (auto& [z, plane] : planes) {
        REQUIRE(matches(read_rows(*plane, {row + 29, row + 30}, shape[2]), pattern, z + row + 29));
      }
    }
  }
  // Each decoder may fetch one buffer more than it needs.
  const Index slack = (passes == 1 ? 2 : 2 * shape[0] + 2) * (Index{128} << 10);
  CHECK(bytes_read() - before < passes * static_cast<Index>(fs::file_size(folder / "a.nrrd")) + slack);
  CHECK(matches(read_rows(*source->open_plane(1), {5, 6}, shape[2]), pattern, 6));
}

}  // namespace
}  // namespace pellucid
