#include "solver/tissue/seams.hpp"

#include <numbers>

#include "solver/operators/arithmetic.hpp"
#include "solver/operators/filter.hpp"
#include "solver/operators/statistics.hpp"

namespace pellucid {
namespace {

/// All in µm of a mouse: the patches whose steps are compared within a plane, the reach of one tile's step
/// along its seam, and how far from a step its correction fades.
constexpr double kPatchUm = 300, kTileUm = 450, kFadeUm = 700;
/// Of typical tissue: keeps the logarithm of noise in bounds.
constexpr double kDimmest = 0.04;
/// Of typical tissue: steps are measured only where it is brighter than this.
constexpr double kLit = 0.12;
/// A patch whose step differs from its plane's by this much, as a logarithm, shows anatomy.
constexpr double kAnatomyStep = 0.03;

/// The steps of the logarithm from each plane to the next, by patch.
class Steps {
 public:
  Steps(const Field& logarithm, const Field& lit, const Grid& grid, int axis, double scale)
      : engine_(lit.engine()),
        axis_(axis),
        scale_(scale),
        patches_(patches_across(grid, axis, kPatchUm * scale)),
        planes_(patches_across(grid, axis, HUGE_VAL)),
        weight_(resampled(lit, grid, patches_, Boundary::kIgnored)) {
    const Field means = resampled(logarithm, grid, patches_, Boundary::kIgnored);
    steps_ = combined(1, shifted(means, 1), -1, means);
  }

  const Grid& patches() const { return patches_; }

  /// The logarithm of the gain, by patch.
  Field gain() const {
    Field steps = of_planes();
    add_to(steps, 1, of_tiles(combined(1, steps_, -1, steps)));
    // The running sum of the steps, less its own Gaussian mean.
    const double sigma = kFadeUm * scale_ / patches_.spacing_um[axis_];
    const auto reach = static_cast<Index>(2.5 * sigma) + 1;
    std::vector<double> taps;
    for (Index k = -reach; k < reach; ++k) {
      const double behind = -(static_cast<double>(k) + 0.5);
      taps.push_back(std::copysign(std::erfc(std::abs(behind) / (std::numbers::sqrt2 * sigma)), behind) / 2);
    }
    return AxisFilter::convolution(engine_, axis_, patches_.shape[axis_], -reach, taps)(steps);
  }

 private:
  Field shifted(const Field& field, double planes) const {
    const Index n = patches_.shape[axis_];
    return AxisFilter::gaussian(engine_, axis_, {n, n, planes, 1}, 0, Boundary::kIgnored)(field);
  }

  /// Each plane's mean, in all its patches. One with little weight gets none.
  Field plane_means(const Field& values, const Field& weight) const {
    const auto total = [&](const Field& field) {
      Field sums = field.copy();
      for (const int other : {(axis_ + 1) % 3, (axis_ + 2) % 3})
        sums = AxisFilter::cell_sums(engine_, other, patches_.shape[other], patches_.shape[other], 1)(sums);
      return sums;
    };
    constexpr double kFewPatches = 4;
    return resampled(quotient(total(product(values, weight)), total(weight), kFewPatches), planes_, patches_,
                     Boundary::kIgnored);
  }

  /// The step that most of a plane shares, by Cauchy's weights.
  Field of_planes() const {
    Field shared = plane_means(steps_, weight_);
    for (int pass = 0; pass < 3; ++pass) {
      const Field off = scaled(combined(1, steps_, -1, shared), 1 / kAnatomyStep);
      shared = plane_means(steps_, quotient(weight_.copy(), product(off, off), 1));
    }
    return shared;
  }

  /// What is left of the steps, in those planes where it far exceeds that of the planes around.
  Field of_tiles(Field rest) const {
    // The largest step between tiles, as a logarithm, and the ratios of power from which a plane is a seam.
    constexpr double kLargestStep = 0.7, kNoSeam = 2.5, kSeam = 5, kPlanesAway = 2;
    Real3 sigma_um{kTileUm * scale_, kTileUm * scale_, kTileUm * scale_};
    sigma_um[axis_] = 0;
    const Resampler along_seam(engine_, patches_, patches_, sigma_um, Boundary::kIgnored);
    const Field local =
        quotient(along_seam(product(clamped(std::move(rest), -kLargestStep, kLargestStep), weight_)),
                 along_seam(weight_), 0.02);
    const Field sharp =
        combined(1, local, -0.5, combined(1, shifted(local, kPlanesAway), 1, shifted(local, -kPlanesAway)));
    const Field power = plane_means(product(local, local), weight_);
    const Field around = combined(0.5, shifted(power, kPlanesAway), 0.5, shifted(power, -kPlanesAway));
    return product(sharp, ramp(quotient(power.copy(), around, 1e-4), kNoSeam, kSeam));
  }

  Engine& engine_;
  int axis_;
  double scale_;
  Grid patches_, planes_;
  Field weight_, steps_;
};

}  // namespace

Grid patches_across(const Grid& grid, int axis, double patch_um) {
  Index3 shape = no_finer_than(grid, patch_um).shape;
  shape[axis] = grid.shape[axis];
  return with_shape(grid, shape);
}

Field seam_gain(const Field& brightness, const Grid& grid, double scale) {
  const Field logarithms = logarithm(brightness.copy(), kDimmest);
  // The surface is a step too, so only what is lit for 250 µm around counts.
  const Grid coarse = no_finer_than(grid, 200 * scale);
  const Field bright = ramp(resampled(brightness, grid, coarse, Boundary::kIgnored), kLit, 2 * kLit);
  const Field lit = resampled(ramp(blurred(bright, coarse, 200 * scale, Boundary::kIgnored), 0.9, 0.99),
                              coarse, grid, Boundary::kIgnored);
  Field gain(brightness.engine(), grid.shape, 0);
  for (int axis = 0; axis < 3; ++axis) {
    const Steps steps(logarithms, lit, grid, axis, scale);
    add_to(gain, 1, resampled(steps.gain(), steps.patches(), grid, Boundary::kIgnored));
  }
  return exponential(std::move(gain));
}

}  // namespace pellucid
