#include "solver/tissue/lesions.hpp"

#include "solver/operators/arithmetic.hpp"
#include "solver/operators/filter.hpp"
#include "solver/operators/interpolator.hpp"
#include "solver/operators/statistics.hpp"

namespace pellucid {
namespace {

/// In µm of a mouse: light changes over longer distances than the first, and a mass is wider than the second.
constexpr double kLightUm = 1500, kMassUm = 300;
/// Ratios of brightness at the heart of a mass and at its rim.
constexpr double kHeartRatio = 1.6, kRimRatio = 1.3;
/// Where the other hemisphere is not seen, the tissue around must be outshone by this much more.
constexpr double kRatioWithoutMirror = 1.6;

/// How far values exceed their broad mean, to which the excess itself does not add.
Field excess_of(const Field& values, const Field& weight, const Grid& grid, double scale) {
  Field excess(values.engine(), grid.shape, 0);
  for (int pass = 0; pass < 3; ++pass) {
    const Field ordinary = product(weight, ramp(product(excess, excess), std::pow(std::log(kHeartRatio), 2),
                                                std::pow(std::log(kRimRatio), 2)));
    excess = combined(1, values, -1, local_mean(values, ordinary, grid, kLightUm * scale, 0));
  }
  return excess;
}

}  // namespace

Field find_lesions(const Field& signal, const Field& tissue, const Grid& grid, const Affine& mirror,
                   double scale) {
  // Of typical tissue: ratios between dimmer things than this mean little.
  constexpr double kDim = 0.15;
  Fields own = only(logarithm(signal.copy(), kDim));
  own.push_back(tissue.copy());
  const AffineSamples opposite =
      sample_affine(own, grid.index_from_um() * mirror * grid.um_from_index(), grid.shape);
  const Field paired = product(opposite.values[1], opposite.inside);

  const Field over_neighbours = excess_of(own[0], tissue, grid, scale);
  Field over_opposite = product(
      paired, excess_of(combined(1, own[0], -1, opposite.values[0]), product(paired, tissue), grid, scale));
  add_product(over_opposite, 1, complement(paired.copy()),
              scaled(over_neighbours.copy(), 1, -std::log(kRatioWithoutMirror)));
  const auto outshines = [&](double ratio) {
    return product(above(over_neighbours, std::log(ratio)), above(over_opposite, std::log(ratio)));
  };
  const auto nearby = [&](const Field& mask) {
    return blurred(mask, grid, kMassUm * scale, Boundary::kZero);
  };

  Field mass = above(nearby(product(outshines(kHeartRatio), tissue)), 0.85);
  if (sum(mass) == 0) return mass;
  const Field rim = outshines(kRimRatio);
  for (int growth = 0; growth < 3; ++growth) mass = product(above(nearby(mass), 0.02), rim);
  return ramp(nearby(mass), 0.2, 0.4);
}

Field find_fluid(const Field& brightness, const Field& ventricles, const Field& core, const Grid& grid,
                 double scale, bool piece) {
  // Of typical tissue: the darkest tracts are brighter than this.
  constexpr double kDarkestTissue = 0.3;
  // In µm of a mouse: each growth reaches about twice this far, and does not cross a wall.
  constexpr double kStepUm = 120;
  constexpr int kGrowths = 5;
  const Field dark = below(brightness, kDarkestTissue);
  const Resampler spread_out(core.engine(), grid, grid, {kStepUm * scale, kStepUm * scale, kStepUm * scale},
                             Boundary::kIgnored);
  const auto touching = [&](const Field& mask) { return above(spread_out(mask), 0.015); };
  // The outside and the ventricles race for the dark voxels.
  Field outside = product(dark, ramp(core, 0.5, 0)),
        fluid = product(dark, product(above(ventricles, 0.08), above(core, 0.99)));
  // Darkness that fills this share of its surroundings is a gap. A piece's may end at the stack's faces.
  constexpr double kGapUm = 600, kGapShare = 0.92, kGapShareOfPiece = 0.7;
  add_to(
      outside, 1,
      above(blurred(dark, grid, kGapUm * scale, Boundary::kIgnored), piece ? kGapShareOfPiece : kGapShare));
  for (int growth = 0; growth < kGrowths; ++growth) {
    outside = product(dark, above(spread_out(outside), 0.2));
    fluid = product(product(dark, touching(fluid)), complement(outside.copy()));
  }
  // A chamber that the outside has reached is a gap.
  add_product(fluid, -1, fluid,
              above(blurred(product(outside, core), grid, kGapUm * scale, Boundary::kZero), 0.05));
  return touching(fluid);
}

}  // namespace pellucid
