#include "export/report/encoding.hpp"

#include <cstdio>
#include <cstdlib>
#include <memory>

#include "store/pyramid/compression.hpp"

// It needs <cstdio> first.
#include <jpeglib.h>

namespace pellucid::report {
namespace {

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

void append_base128(std::vector<std::byte>& bytes, std::size_t value) {
  for (; value >= 128; value >>= 7) bytes.push_back(static_cast<std::byte>(value % 128 + 128));
  bytes.push_back(static_cast<std::byte>(value));
}

}  // namespace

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
