#include "export/report/encoding.hpp"

#include <png.h>
#include <zlib.h>

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <memory>

#include "core/runtime/error.hpp"
#include "store/pyramid/compression.hpp"

// It needs <cstdio> first.
#include <jpeglib.h>

namespace pellucid::report {
namespace {

void append_base128(std::vector<std::byte>& bytes, std::size_t value) {
  for (; value >= 128; value >>= 7) bytes.push_back(static_cast<std::byte>(value % 128 + 128));
  bytes.push_back(static_cast<std::byte>(value));
}

/// PNG's "pHYs": its length, its name, the dots per metre along both axes, a 1 for that unit, and a checksum.
std::string resolution_chunk(double dots_per_inch) {
  constexpr double kInchesPerMetre = 1000 / 25.4;
  const auto dots = static_cast<png_uint_32>(std::lround(dots_per_inch * kInchesPerMetre));
  std::array<png_byte, 21> chunk{0, 0, 0, 9, 'p', 'H', 'Y', 's'};
  png_save_uint_32(&chunk[8], dots);
  png_save_uint_32(&chunk[12], dots);
  chunk[16] = 1;
  png_save_uint_32(&chunk[17], static_cast<png_uint_32>(crc32(0, &chunk[4], 13)));
  return {chunk.begin(), chunk.end()};
}

}  // namespace

std::string base64(std::span<const std::byte> bytes) {
  constexpr std::string_view kDigits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  std::string text;
  for (std::size_t at = 0; at < bytes.size(); at += 3) {
    const std::size_t count = std::min<std::size_t>(3, bytes.size() - at);
    std::uint32_t bits = 0;
    for (std::size_t i = 0; i < count; ++i)
      bits |= std::to_integer<std::uint32_t>(bytes[at + i]) << (16 - 8 * i);
    for (std::size_t i = 0; i < 4; ++i) text += i <= count ? kDigits[bits >> (18 - 6 * i) & 63] : '=';
  }
  return text;
}

std::string encode_png(const Picture<std::uint8_t>& picture, double dots_per_inch) {
  png_image image{};
  image.version = PNG_IMAGE_VERSION;
  image.width = static_cast<png_uint_32>(picture.columns);
  image.height = static_cast<png_uint_32>(picture.rows);
  image.format =
      std::ssize(picture.values) == picture.rows * picture.columns ? PNG_FORMAT_GRAY : PNG_FORMAT_RGB;
  png_alloc_size_t size = PNG_IMAGE_PNG_SIZE_MAX(image);
  std::string bytes(size, '\0');
  if (png_image_write_to_memory(&image, bytes.data(), &size, 0, picture.values.data(), 0, nullptr) == 0)
    throw Error("A picture cannot be encoded: {}", image.message);
  bytes.resize(size);
  // Journals ask for the resolution, and libpng's simple interface cannot state it.
  constexpr std::size_t kEndOfHeader = 33;
  return dots_per_inch > 0 ? bytes.insert(kEndOfHeader, resolution_chunk(dots_per_inch)) : bytes;
}

std::string encode_jpeg(const Picture<std::uint8_t>& picture) {
  constexpr int kQuality = 88;
  jpeg_error_mgr errors{};
  jpeg_compress_struct jpeg{};
  jpeg.err = jpeg_std_error(&errors);
  jpeg_create_compress(&jpeg);
  unsigned char* bytes = nullptr;
  unsigned long size = 0;
  jpeg_mem_dest(&jpeg, &bytes, &size);
  jpeg.image_width = picture.columns;
  jpeg.image_height = picture.rows;
  jpeg.input_components = 1;
  jpeg.in_color_space = JCS_GRAYSCALE;
  jpeg_set_defaults(&jpeg);
  jpeg_set_quality(&jpeg, kQuality, TRUE);
  jpeg_start_compress(&jpeg, TRUE);
  for (Index row = 0; row < picture.rows; ++row) {
    auto* values = const_cast<std::uint8_t*>(&picture.values[row * picture.columns]);
    jpeg_write_scanlines(&jpeg, &values, 1);
  }
  jpeg_finish_compress(&jpeg);
  jpeg_destroy_compress(&jpeg);
  const std::unique_ptr<unsigned char, void (*)(void*)> owner(bytes, std::free);
  return base64(std::as_bytes(std::span(bytes, size)));
}

std::string encode_runs(std::span<const std::uint32_t> values) {
  std::vector<std::byte> bytes;
  for (std::size_t begin = 0, end = 0; begin < values.size(); begin = end) {
    while (end < values.size() && values[end] == values[begin]) ++end;
    append_base128(bytes, end - begin);
    append_base128(bytes, values[begin]);
  }
  return base64(Compressor().compress(bytes));
}

}  // namespace pellucid::report
