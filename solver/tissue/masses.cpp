#include "solver/tissue/masses.hpp"

#include "solver/operators/arithmetic.hpp"
#include "solver/tissue/gain.hpp"

namespace pellucid {
namespace {

/// Per voxel, as a logarithm: the steepest slope of the light that is left after `align`.
constexpr double kSteepestLight = 0.12;
/// As logarithms: the steps that add up in a mass's heart and at its edge. In clean brains the first reach
/// 0.25, and in a mass of three times or 0.4 times its host's brightness, 0.4 to 0.7.
constexpr double kHeartContrast = 0.38, kEdgeContrast = 0.25;
/// The share of its neighbours that is a mass's heart, from which a voxel may well belong to it.
constexpr double kNearHeart = 0.05;

/// The image whose gradient is the sharp part of this one's.
Field sharp_steps(const Field& image, const Field& usable, const Expectation& expected) {
  const Grid& grid = expected.grid;
  const auto slope = [&](const Field& field, int axis, double factor) {
    return AxisFilter::slope(image.engine(), axis, grid.shape[axis], factor)(field);
  };
  Fields slopes;
  Field squares(image.engine(), grid.shape, 0), sources = squares.copy(), steps = squares.copy();
  for (int axis = 0; axis < 3; ++axis) {
    slopes.push_back(slope(image, axis, 1));
    add_product(squares, 1, slopes.back(), slopes.back());
  }
  const Field sharp =
      product(usable, ramp(squares, std::pow(kSteepestLight, 2), std::pow(2 * kSteepestLight, 2)));
  for (int axis = 0; axis < 3; ++axis)
    add_to(sources, 1, slope(product(slopes[axis], sharp), axis, -std::pow(grid.spacing_um[axis], -2)));
  // -Δ steps = sources is solved by ∫ G(σ) * sources d(σ²/2). Four octaves of σ reach from a voxel to a
  // hemisphere.
  for (const double voxels : {1, 2, 4, 8}) {
    const double from_um = voxels * kModelVoxelUm * expected.scale, sigma = std::sqrt(2) * from_um;
    const Grid coarse = no_finer_than(grid, sigma / 2);
    const Field blurred_sources =
        Resampler(image.engine(), grid, coarse, {sigma, sigma, sigma}, Boundary::kZero)(sources);
    add_to(steps, (4 - 1) * from_um * from_um / 2,
           resampled(blurred_sources, coarse, grid, Boundary::kIgnored));
  }
  return steps;
}

}  // namespace

Field masses_in(const Field& log_image, const Field& usable, const Expectation& expected) {
  const Field steps = sharp_steps(log_image, usable, expected),
              pooled = expected.nearby(steps, kNeighboursUm);
  const Field sign = scaled(above(pooled, 0), 2, -1);
  const Field heart = product(beyond(product(pooled, sign), kHeartContrast), usable);
  return product(ramp(expected.nearby(heart, kNeighboursUm), 0, kNearHeart),
                 beyond(product(steps, sign), kEdgeContrast));
}

}  // namespace pellucid
