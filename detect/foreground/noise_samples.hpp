#pragma once

#include "core/runtime/context.hpp"
#include "detect/blocks/binned_image.hpp"

namespace pellucid::detect {

/// A few pixels square. The first two variances are that of white noise, and hardly see anything as wide as a
/// cell.
struct NoiseWindow {
  float mean, background;
  float fine_variance;    ///< by second differences along both axes
  float coarse_variance;  ///< by first differences along both axes
  float spread;           ///< the variance of the pixels themselves
  float zeros;            ///< their share
  float highest;
  bool has_line_of_zeros;
};

/// A window holds no edge if its pixels vary by less than so many times the noise's variance.
inline constexpr float kPlainSpread = 3;

/// From all over the image, at places that depend on its geometry alone. Those that say nothing of the noise
/// are left out: flat ones, saturated ones, and those that a line of zeros crosses.
std::vector<NoiseWindow> sample_noise(const BinnedImage& image, const Index3& bin, const Context& context);

}  // namespace pellucid::detect
