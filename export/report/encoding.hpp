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

/// Lossless, as `decodeRuns` in drawing.js reads it: the length and value of each run as base-128 integers,
/// deflated, in base64.
std::string encode_runs(std::span<const std::uint32_t> values);

}  // namespace pellucid::report
