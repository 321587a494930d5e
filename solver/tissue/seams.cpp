#include "solver/tissue/seams.hpp"

#include <numbers>

#include "solver/images/margins.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/operators/filter.hpp"
#include "solver/operators/statistics.hpp"
#include "solver/tissue/expectation.hpp"
#include "solver/tissue/gain.hpp"

namespace pellucid {
namespace {

/// A patch whose step differs from its plane's by this much, as a logarithm, shows anatomy.
constexpr double kAnatomyStep = 0.03;

/// The steps of the logarithm from each plane to the next, by patch.
class Steps {
 public:
  Steps(const Field& logarithm, const Field& lit, const Grid& grid, int axis, double scale)
      : engine_(lit.engine()),
        axis_(axis),
        scale_(scale),
        patches_(patches_across(grid, axis, kNeighboursUm * scale)),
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
    const double sigma = kLightUm * scale_ / patches_.spacing_um[axis_];
    const auto reach = static_cast<Index>(3 * sigma);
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
    // A plane is as likely a seam as not at this ratio of power, to the planes beyond a seam's own width.
    constexpr double kSeam = 3.75, kPlanesAway = 2;
    Real3 sigma_um{kNeighboursUm * scale_, kNeighboursUm * scale_, kNeighboursUm * scale_};
    sigma_um[axis_] = 0;
    const Resampler along_seam(engine_, patches_, patches_, sigma_um, Boundary::kIgnored);
    const Field local =
        quotient(along_seam(product(clamped(std::move(rest), -kBrightOutlier, kBrightOutlier), weight_)),
                 along_seam(weight_), kLeastWeight);
    const Field sharp =
        combined(1, local, -0.5, combined(1, shifted(local, kPlanesAway), 1, shifted(local, -kPlanesAway)));
    const Field power = plane_means(product(local, local), weight_);
    const Field around = combined(0.5, shifted(power, kPlanesAway), 0.5, shifted(power, -kPlanesAway));
    return product(sharp, beyond(quotient(power.copy(), around, 1e-4), kSeam));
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
  const Field logarithms = log_brightness(brightness.copy());
  // The surface is a step too, so only what is lit all around counts.
  const Grid coarse = no_finer_than(grid, kModelVoxelUm * scale);
  const Field bright =
      ramp(resampled(brightness, grid, coarse, Boundary::kIgnored), kStrayLight, kDarkestTissue);
  const Field lit =
      resampled(eroded(bright, coarse, kModelVoxelUm * scale), coarse, grid, Boundary::kIgnored);
  Field gain(brightness.engine(), grid.shape, 0);
  for (int axis = 0; axis < 3; ++axis) {
    const Steps steps(logarithms, lit, grid, axis, scale);
    add_to(gain, 1, resampled(steps.gain(), steps.patches(), grid, Boundary::kIgnored));
  }
  return exponential(std::move(gain));
}

}  // namespace pellucid
