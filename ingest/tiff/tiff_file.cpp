#include "ingest/tiff/tiff_file.hpp"

#include <tiffio.h>

#include "core/runtime/error.hpp"
#include "ingest/reader/found_volume.hpp"
#include "ingest/reader/limits.hpp"

namespace pellucid {
namespace {

#if TIFFLIB_VERSION >= 20221213  // 4.5
int keep_error(TIFF* /*tiff*/, void* last_error, const char* /*module*/, const char* format, va_list values) {
  std::array<char, 200> text{};
  std::vsnprintf(text.data(), text.size(), format, values);
  *static_cast<std::string*>(last_error) = text.data();
  return 1;
}

int ignore_warning(TIFF* /*tiff*/, void* /*data*/, const char* /*module*/, const char* /*format*/,
                   va_list /*values*/) {
  return 1;
}

TIFF* open_tiff(const std::filesystem::path& path, const char* mode, std::string& last_error) {
  const std::unique_ptr<TIFFOpenOptions, decltype(&TIFFOpenOptionsFree)> options(TIFFOpenOptionsAlloc(),
                                                                                 TIFFOpenOptionsFree);
  TIFFOpenOptionsSetMaxSingleMemAlloc(options.get(), limits::kBlockBytes);
  TIFFOpenOptionsSetErrorHandlerExtR(options.get(), keep_error, &last_error);
  TIFFOpenOptionsSetWarningHandlerExtR(options.get(), ignore_warning, nullptr);
  return TIFFOpenExt(path.c_str(), mode, options.get());
}
#else
/// These versions have one handler for all files, so our messages go without libtiff's reason.
TIFF* open_tiff(const std::filesystem::path& path, const char* mode, std::string& /*last_error*/) {
  TIFFSetErrorHandler(nullptr);
  TIFFSetWarningHandler(nullptr);
  return TIFFOpen(path.c_str(), mode);
}
#endif

template <class T>
T field(TIFF* tiff, std::uint32_t tag, T absent = 0) {
  TIFFGetField(tiff, tag, &absent);
  return absent;
}

std::optional<Codec> own_codec(int compression) {
  switch (compression) {
    case COMPRESSION_NONE:
      return Codec::kNone;
    case COMPRESSION_ADOBE_DEFLATE:
    case COMPRESSION_DEFLATE:
      return Codec::kZlib;
    case COMPRESSION_ZSTD:
      return Codec::kZstd;
    case COMPRESSION_LZW:
      return Codec::kLzw;
    case COMPRESSION_PACKBITS:
      return Codec::kPackBits;
    default:
      return std::nullopt;
  }
}

SampleFormat sample_format(TIFF* tiff, const std::filesystem::path& path) {
  const int kind = field<std::uint16_t>(tiff, TIFFTAG_SAMPLEFORMAT, SAMPLEFORMAT_UINT);
  if (kind == SAMPLEFORMAT_COMPLEXINT || kind == SAMPLEFORMAT_COMPLEXIEEEFP) refuse_complex(path);
  SampleFormat format;
  if (kind == SAMPLEFORMAT_INT) format.kind = SampleFormat::Kind::kSigned;
  if (kind == SAMPLEFORMAT_IEEEFP) format.kind = SampleFormat::Kind::kFloat;
  format.bits = field<std::uint16_t>(tiff, TIFFTAG_BITSPERSAMPLE, 1);
  format.big_endian = TIFFIsBigEndian(tiff) != 0;
  if (!format.readable()) {
    throw InputError("'{}' has {}-bit samples of a kind that cannot be read. Save it with 8, 16 or 32 bits.",
                     path.string(), format.bits);
  }
  return format;
}

void read_compression(TIFF* tiff, const std::filesystem::path& path, TiffPage& page) {
  const int compression = field<std::uint16_t>(tiff, TIFFTAG_COMPRESSION, COMPRESSION_NONE);
  const bool ycbcr = field<std::uint16_t>(tiff, TIFFTAG_PHOTOMETRIC) == PHOTOMETRIC_YCBCR;
  if (TIFFIsCODECConfigured(compression) == 0 || (ycbcr && compression != COMPRESSION_JPEG)) {
    throw InputError(
        "'{}' uses TIFF compression {}{}, which cannot be read. Save it uncompressed, or with "
        "deflate, zstd or LZW.",
        path.string(), compression, ycbcr ? " with YCbCr colours" : "");
  }
  const bool usual_bit_order = field<std::uint16_t>(tiff, TIFFTAG_FILLORDER) != FILLORDER_LSB2MSB;
  page.codec = usual_bit_order ? own_codec(compression) : std::nullopt;
  if (!page.codec) {
    page.format.big_endian = false;
  } else if (page.codec != Codec::kNone && page.codec != Codec::kPackBits) {
    page.predictor = field<std::uint16_t>(tiff, TIFFTAG_PREDICTOR, PREDICTOR_NONE);
  }
  const int bits = page.format.bits;
  if (page.predictor > PREDICTOR_FLOATINGPOINT || (page.predictor > PREDICTOR_NONE && bits % 8 != 0)) {
    throw InputError(
        "'{}' uses TIFF predictor {} on {}-bit samples, which cannot be read. Save it without one.",
        path.string(), page.predictor, bits);
  }
}

}  // namespace

TiffFile::TiffFile(const std::filesystem::path& path, Index directory)
    : file_(path), handle_(nullptr, TIFFClose) {
  // m: no memory map. c: strips as they are stored. h: no directory yet.
  handle_.reset(open_tiff(path, directory == 0 ? "rmc" : "rmch", last_error_));
  if (!handle_ || (directory != 0 && TIFFSetSubDirectory(handle_.get(), directory) == 0)) {
    fail("it is truncated or not a TIFF file");
  }
}

void TiffFile::fail(std::string_view cause) const {
  throw_damaged(file_.path(),
                last_error_.empty() ? std::string(cause) : fmt::format("{} ({})", cause, last_error_));
}

bool TiffFile::next_directory() {
  if (TIFFLastDirectory(handle_.get()) != 0) return false;
  const Index pages = Index{TIFFCurrentDirectory(handle_.get())} + 1;
  if (TIFFReadDirectory(handle_.get()) == 0)
    fail(fmt::format("it is truncated or broken after page {}", pages));
  return true;
}

bool TiffFile::is_auxiliary() const {
  return (field<std::uint32_t>(handle_.get(), TIFFTAG_SUBFILETYPE) &
          (FILETYPE_REDUCEDIMAGE | FILETYPE_MASK)) != 0;
}

std::string TiffFile::description() const {
  const char* text = field<const char*>(handle_.get(), TIFFTAG_IMAGEDESCRIPTION, "");
  const std::string_view description = text == nullptr ? "" : text;
  if (std::ssize(description) > limits::kHeaderBytes) fail("its description exceeds the limit of 256 MiB");
  return std::string(description);
}

std::array<double, 2> TiffFile::resolution() const {
  return {field<float>(handle_.get(), TIFFTAG_YRESOLUTION), field<float>(handle_.get(), TIFFTAG_XRESOLUTION)};
}

TiffPage TiffFile::page() const {
  TIFF* tiff = handle_.get();
  TiffPage page;
  page.directory = static_cast<Index>(TIFFCurrentDirOffset(tiff));
  page.height = field<std::uint32_t>(tiff, TIFFTAG_IMAGELENGTH);
  page.width = field<std::uint32_t>(tiff, TIFFTAG_IMAGEWIDTH);
  check_shape({1, page.height, page.width}, file_.path());
  if (field<std::uint32_t>(tiff, TIFFTAG_IMAGEDEPTH, 1) > 1) {
    throw InputError(
        "'{}' keeps several planes in one TIFF page, which cannot be read. Save it with a page "
        "for each plane.",
        file_.path().string());
  }
  page.samples = field<std::uint16_t>(tiff, TIFFTAG_SAMPLESPERPIXEL, 1);
  if (page.samples < 1 || page.samples > limits::kChannels)
    fail("its samples per pixel are beyond the limit");
  page.separate = field<std::uint16_t>(tiff, TIFFTAG_PLANARCONFIG) == PLANARCONFIG_SEPARATE;
  page.format = sample_format(tiff, file_.path());
  read_compression(tiff, file_.path(), page);
  page.tiled = TIFFIsTiled(tiff) != 0;
  page.block_width = page.tiled ? field<std::uint32_t>(tiff, TIFFTAG_TILEWIDTH) : page.width;
  page.block_height = page.tiled ? field<std::uint32_t>(tiff, TIFFTAG_TILELENGTH)
                                 : std::min<Index>(field(tiff, TIFFTAG_ROWSPERSTRIP, ~0U), page.height);
  check_shape({1, page.block_height, page.block_width}, file_.path());
  if (page.block_row_bytes() > limits::kBlockBytes ||
      ((page.tiled || !page.codec) && page.block_bytes() > limits::kBlockBytes)) {
    throw InputError("'{}' has strips or tiles beyond the limit of {} GiB. Save it with smaller ones.",
                     file_.path().string(), limits::kBlockBytes >> 30);
  }
  read_blocks(page);
  return page;
}

void TiffFile::read_blocks(TiffPage& page) const {
  const Index count = page.blocks_across() * page.blocks_down() * (page.separate ? page.samples : 1);
  if (count > file_.size()) fail("it is truncated, and cannot hold the strips or tiles that it promises");
  for (Index block = 0; block < count; ++block) {
    const auto number = static_cast<std::uint32_t>(block);
    const Extent extent{static_cast<Index>(TIFFGetStrileOffset(handle_.get(), number)),
                        static_cast<Index>(TIFFGetStrileByteCount(handle_.get(), number))};
    const Index top = block / page.blocks_across() % page.blocks_down() * page.block_height;
    const Index bytes = std::min(page.block_height, page.height - top) * page.block_row_bytes();
    file_.require({extent.offset, page.codec == Codec::kNone ? bytes : extent.bytes});
    if (extent.offset == 0 || extent.bytes <= 0 ||
        (page.codec && !could_decode_to(*page.codec, extent.bytes, bytes))) {
      fail(fmt::format("the {} at row {} is missing or truncated", page.tiled ? "tile" : "strip", top));
    }
    page.blocks.push_back({extent.offset, page.codec == Codec::kNone ? bytes : extent.bytes});
  }
}

void TiffFile::decode_block(Index block, std::span<std::byte> bytes) {
  TIFF* tiff = handle_.get();
  if (field<std::uint16_t>(tiff, TIFFTAG_COMPRESSION) == COMPRESSION_JPEG) {
    TIFFSetField(tiff, TIFFTAG_JPEGCOLORMODE, JPEGCOLORMODE_RGB);
  }
  const auto decode = TIFFIsTiled(tiff) != 0 ? TIFFReadEncodedTile : TIFFReadEncodedStrip;
  if (decode(tiff, static_cast<std::uint32_t>(block), bytes.data(), std::ssize(bytes)) != std::ssize(bytes)) {
    fail("its pixels cannot be decoded");
  }
}

}  // namespace pellucid
