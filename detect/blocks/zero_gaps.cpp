#include "detect/blocks/zero_gaps.hpp"

#include "detect/blocks/rows.hpp"

namespace pellucid::detect {
namespace {

/// `before` is the last pixel before a zero, and `room` pixels follow it, `step` apart.
void bridge_from(float* before, Index step, Index room, float lit) {
  if (!(*before > lit)) return;
  Index length = 2;
  while (length <= room && before[length * step] == 0) ++length;
  if (length > room || !(before[length * step] > lit)) return;
  const float rise = (before[length * step] - *before) / static_cast<float>(length);
  for (Index i = 1; i < length; ++i) before[i * step] = *before + rise * static_cast<float>(i);
}

}  // namespace

void bridge_zeros(cv::Mat_<float>& plane, float lit, Index widest) {
  const auto stride = static_cast<Index>(plane.step1());
  for (int y = 0; y < plane.rows; ++y) {
    float* const row = plane[y];
    if (!has_zero(std::span(row, plane.cols))) continue;
    for (int x = 0; y > 0 && x < plane.cols; ++x) {
      if (row[x] == 0)
        bridge_from(&row[x - stride], stride, std::min<Index>(widest + 1, plane.rows - y), lit);
    }
    for (int x = 1; x < plane.cols; ++x) {
      if (row[x] == 0) bridge_from(&row[x - 1], 1, std::min<Index>(widest + 1, plane.cols - x), lit);
    }
  }
}

}  // namespace pellucid::detect
