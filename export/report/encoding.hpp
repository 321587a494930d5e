#pragma once

#include <span>
#include <string>
#include <vector>

#include "core/geometry/box.hpp"

namespace pellucid::report {

/// Values in rows, the top one first.
template <class T>
struct Picture {
  Index rows = 0;
  Index columns = 0;
  std::vector<T> values{};
};

/// A grey JPEG, in base64.
std::string encode_jpeg(const Picture<std::uint8_t>& picture);

/// The bytes of a PNG file. The picture has one value for each pixel, or three for red, green and blue.
std::string encode_png(const Picture<std::uint8_t>& picture, double dots_per_inch = 0);

std::string base64(std::span<const std::byte> bytes);

/// Lossless, as `decodeRuns` in drawing.js reads it: the length and value of each run as base-128 integers,
/// deflated, in base64.
std::string encode_runs(std::span<const std::uint32_t> values);

}  // namespace pellucid::report
