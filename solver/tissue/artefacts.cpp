#include "solver/tissue/artefacts.hpp"

#include "solver/operators/arithmetic.hpp"
#include "solver/operators/filter.hpp"
#include "solver/operators/statistics.hpp"
#include "solver/similarity/atlas_images.hpp"
#include "solver/tissue/gain.hpp"

namespace pellucid {
namespace {

/// In µm of a mouse: specks and stripes are narrower than this.
constexpr double kNarrowUm = 130;
/// Of its surroundings: no anatomy is brighter.
constexpr double kSpeckRatio = 1.7;
/// Of typical tissue: the dimmest that surroundings are taken for, and the depth of a stripe.
constexpr double kDimSurroundings = 0.8, kDeepestStripe = 0.25;
/// The share of a line that must be tissue, for half of its mean to count.
constexpr double kFewVoxels = 0.15;
/// An axis has stripes if it has this many times the power of another.
constexpr double kStripePower = 2;
/// Makes up for the depth that the clamp and the averaging take from a stripe.
constexpr double kStripeGain = 1.3;

/// The brightness of the tissue nearby, which neither specks nor the background sway much.
Field surroundings(const Field& brightness, const Grid& grid, double scale) {
  const Grid coarse = no_finer_than(grid, kNarrowUm * scale);
  const Field mean = resampled(clamped(brightness.copy(), kDimSurroundings, kBrightestTissue), grid, coarse,
                               Boundary::kIgnored);
  return resampled(blurred(mean, coarse, kNarrowUm * scale, Boundary::kIgnored), coarse, grid,
                   Boundary::kIgnored);
}

}  // namespace

Field speck_ceiling(const Field& brightness, const Grid& grid, double scale) {
  return scaled(surroundings(brightness, grid, scale), kSpeckRatio);
}

Field despeckled(Field brightness, const Grid& grid, double scale) {
  add_to(brightness, -1, clamped(combined(1, brightness, -1, speck_ceiling(brightness, grid, scale)), 0));
  return brightness;
}

Field destriped(Field brightness, const Grid& grid, double scale) {
  Engine& engine = brightness.engine();
  const Field tissue = beyond(brightness, kTissueThreshold);
  const Field detail =
      product(clamped(scaled(quotient(brightness.copy(), surroundings(brightness, grid, scale)), 1, -1),
                      -kDeepestStripe, kDeepestStripe),
              tissue);
  const double length_um = 2 * kLightUm * scale;
  std::array<Grid, 3> lines{grid, grid, grid};
  Fields stripes;
  Real3 power{};
  for (int axis = 0; axis < 3; ++axis) {
    // Means over short runs, and then along the line.
    const Index run = std::max<Index>(1, std::llround(length_um / 2 / grid.spacing_um[axis]));
    const Grid cells = cells_of(grid, run);
    Grid& line = lines[axis];
    line.shape[axis] = cells.shape[axis];
    line.spacing_um[axis] = cells.spacing_um[axis];
    line.origin_um[axis] = cells.origin_um[axis];
    Real3 sigma{};
    sigma[axis] = length_um;
    const Resampler along(engine, line, line, sigma, Boundary::kZero);
    const AxisFilter runs =
        AxisFilter::cell_sums(engine, axis, grid.shape[axis], run, 1 / static_cast<double>(run));
    const Field weight = along(runs(tissue));
    Field stripe = quotient(along(runs(detail)), weight, kFewVoxels);
    // Broad patterns are anatomy.
    add_to(stripe, -1, blurred(stripe, line, kNarrowUm * scale, Boundary::kIgnored));
    power[axis] = dot(product(stripe, weight), stripe) / (sum(weight) + 1);
    stripes.push_back(std::move(stripe));
  }
  const auto axis = std::ranges::max_element(power) - power.begin();
  const double anatomy = std::ranges::min(power);
  if (power[axis] <= kStripePower * anatomy) return brightness;
  const Field shadow = scaled(std::move(stripes[axis]), kStripeGain * (1 - anatomy / power[axis]), 1);
  return quotient(std::move(brightness), resampled(shadow, lines[axis], grid, Boundary::kIgnored));
}

}  // namespace pellucid
