#pragma once

#include <vector>

#include "core/geometry/box.hpp"

namespace pellucid::detect {

/// The background is the median of this many bins along each axis of a plane.
inline constexpr int kMedianBins = 5;

/// How an image loses its background and is smoothed, in the voxels of one grid.
struct ForegroundFilter {
  Index3 bin{};   ///< of the background: one plane deep
  Index gap = 0;  ///< the widest line of zeros that is bridged, in pixels
  /// A Gaussian along each axis, from its middle outwards.
  std::array<std::vector<float>, 3> smoothing{};

  /// One more than the Gaussian's.
  Index reach(int axis) const { return std::ssize(smoothing[axis]); }
  /// The voxels to each side on which the background depends.
  Index background_reach(int axis) const { return axis > 0 ? (kMedianBins / 2 + 2) * bin[axis] + gap : 0; }
  /// The standard deviation of the smoothed image, in white noise of 1.
  float noise_gain() const;
};

}  // namespace pellucid::detect
