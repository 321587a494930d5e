#pragma once

#include <opencv2/core.hpp>

#include "core/geometry/box.hpp"

namespace pellucid::detect {

/// Fills the lines of zeros that stitchers and cameras leave, which would cut cells in two and give their
/// banks a ridge. A run of up to `widest` zeros, down a column or along a row, gets the straight line between
/// its two ends if both are brighter than `lit`.
void bridge_zeros(cv::Mat_<float>& plane, float lit, Index widest);

}  // namespace pellucid::detect
