#include "solver/tissue/tissue_classes.hpp"

#include "solver/images/margins.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/tissue/gain.hpp"
#include "solver/tissue/masses.hpp"

namespace pellucid {
namespace {

/// As a logarithm: this far below the gain, a voxel is no kind of tissue, not even a dark lesion.
constexpr double kEmpty = -1.6;
/// The ventricles' share of the neighbours: from about 1.2 to 0.9 mm away, fluid becomes possible.
constexpr double kFarFromVentricle = 0.001, kNearVentricle = 0.004;
constexpr int kFluidSteps = 4;

/// Darker than the darkest tissue that the map's error could have put here, by its look or by the template.
Field unexpected_darkness(const Field& relative, const Field& look, const Expectation& expected) {
  // A mean of the power -2 is near the least.
  const auto dimness_of = [](Field logarithms) {
    return exponential(scaled(clamped(std::move(logarithms), std::log(kDarkestTissue), 0), -2));
  };
  Field dimness = dimness_of(look.copy());
  const Field by_template = dimness_of(log_brightness(expected.look.copy()));
  add_product(dimness, 1, expected.core, clamped(combined(1, by_template, -1, dimness), 0));
  const Field darkest =
      scaled(logarithm(blurred(dimness, expected.grid, expected.error_um, Boundary::kIgnored), 0), -0.5);
  return product(beyond(combined(1, relative, -1, darkest), kDarkOutlier), expected.brain);
}

/// The share of the darkness that is a widened ventricle's. That lies near the ventricles, whereas a tear, a
/// crack or a blank tile that touches one also reaches far from them, and draws its neighbours along.
Field share_of_fluid(const Field& dark, const Expectation& expected) {
  const Field prior = ramp(product(expected.nearby(expected.ventricles, kNeighboursUm), expected.core),
                           kFarFromVentricle, kNearVentricle);
  const Field all = expected.nearby(dark, kLightUm);
  Field share = prior.copy();
  for (int step = 0; step < kFluidSteps; ++step) {
    const Field fluid = expected.nearby(product(dark, share), kLightUm);
    // A bare majority would let a crack through.
    share = product(prior, ramp(quotient(fluid.copy(), all, 1e-6), share_at_depth(0), share_at_depth(1)));
  }
  return share;
}

}  // namespace

TissueClasses classify(Field brightness, const Field& seen, const Expectation& expected,
                       const StructureMeans& means) {
  const Field image = log_brightness(std::move(brightness)), inside = product(expected.brain, seen);
  Field gain = fitted_gain(image, inside, expected.grid, expected.scale);
  const Field relative = combined(1, image, -1, gain);
  const Field lit = product(inside, complement(beyond(relative, kEmpty)));
  const Field interior = eroded(lit, expected.grid, kModelVoxelUm * expected.scale);

  // A label follows the structures, and their looks explain it. A mass does not, though at first it tints
  // them.
  Field look = means(image, lit);
  Field lesion = masses_in(combined(1, image, -1, look), interior, expected);
  look = means(image, product(lit, complement(std::move(lesion))));
  lesion = masses_in(combined(1, image, -1, look), interior, expected);

  const Field dark = product(seen, unexpected_darkness(relative, look, expected));
  Field fluid = product(dark, share_of_fluid(dark, expected));
  Field gap = combined(1, dark, -1, fluid);
  multiply(lesion, product(inside, complement(dark.copy())));
  return {std::move(gain), std::move(gap), std::move(fluid), std::move(lesion)};
}

}  // namespace pellucid
