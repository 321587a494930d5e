#include "detect/cells/scales.hpp"

#include <cmath>

#include "core/geometry/boxes.hpp"
#include "detect/foreground/gaussian.hpp"
#include "store/transform/trilinear.hpp"

namespace pellucid::detect {
namespace {

/// The Gaussian's σ. A ball responds most at 0.29; less splits touching cells, for a little more noise.
constexpr double kSmoothing = 0.26;
/// The background follows a wider band of zeros.
constexpr double kWidestGap = 1.25;

}  // namespace

Scales::Scales(const Grid& image, const CellSize& cell) : grid(image), size(cell) {
  gap = rounded_up(kWidestGap * size.diameter_um / std::max(grid.spacing_um[1], grid.spacing_um[2]));
  for (int axis = 0; axis < 3; ++axis) {
    const bool in_plane = axis > 0;
    diameter[axis] = size.along_axes()[axis] / grid.spacing_um[axis];
    const double sigma = kSmoothing * diameter[axis];
    smoothing[axis] = half_gaussian(sigma);
    curvature[axis] = static_cast<float>(sigma * sigma);
    bin[axis] = in_plane ? rounded_up(diameter[axis] / 2) : 1;
    patch[axis] = in_plane ? 2 * bin[axis] : std::max<Index>(std::llround(diameter[axis]), 1);

    const double ridge = kRidgeReach * (in_plane ? 1 : kDepthSlack) + kRidgeStep;
    body_reach[axis] = rounded_up(2 * kLargestRadius * diameter[axis]) + 1;
    peak_reach[axis] = std::max(
        {(kGlarePatches + 1) * patch[axis], body_reach[axis] + 1, rounded_up(ridge * diameter[axis]) + 2});
    halo[axis] = peak_reach[axis] + reach(axis) + background_reach(axis);
  }

  // White noise passes a filter by the root of its squared weights.
  const auto gaussian = [&](const Index3& at) {
    double weight = 1;
    for (int axis = 0; axis < 3; ++axis)
      weight *= std::abs(at[axis]) < reach(axis) ? smoothing[axis][std::abs(at[axis])] : 0;
    return weight;
  };
  double of_response = 0;
  for_each_voxel(around({}, {reach(0), reach(1), reach(2)}), [&](const Index3& at) {
    double laplacian = 0;
    for (int axis = 0; axis < 3; ++axis) {
      Index3 before = at, after = at;
      --before[axis];
      ++after[axis];
      laplacian += curvature[axis] * (gaussian(before) - 2 * gaussian(at) + gaussian(after));
    }
    of_response += laplacian * laplacian;
  });
  smoothed_noise = noise_gain();
  response_noise = static_cast<float>(std::sqrt(of_response));
}

}  // namespace pellucid::detect
