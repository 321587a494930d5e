#include <numbers>

#include "solver/levels/level.hpp"
#include "solver/newton/flow.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/operators/statistics.hpp"

namespace pellucid {
namespace {

/// Scaled to [0, 1], and smoothed by one voxel of `grid`.
Field scaled_image(const Field& image, const Grid& finest, const Grid& grid) {
  const Interval range = extremes(image);
  return Resampler(image.engine(), finest, grid, grid.spacing_um,
                   Boundary::kPeriodic)(ramp(image, range.low, range.high));
}

Real3 unit_of_cube(const Grid& grid) {
  Real3 unit = grid.extent_um();
  for (double& length : unit) length /= 2 * std::numbers::pi;
  return unit;
}

class SquaredDifferenceLevel final : public Level {
 public:
  SquaredDifferenceLevel(const Prepared& prepared, const Grid& grid, const RegisterSettings& settings)
      : settings_(settings),
        space_(prepared.seen.engine(), grid, unit_of_cube(grid)),
        specimen_(scaled_image(prepared.specimen, prepared.atlas.grid, grid)),
        objective_(space_, settings.transport, &specimen_) {
    Misfit misfit{only(scaled_image(prepared.atlas.brightness, prepared.atlas.grid, grid)), {}};
    if (extremes(prepared.seen).low < 0.5) {
      misfit.weight = only(resampled(prepared.seen, prepared.atlas.grid, grid, Boundary::kPeriodic));
    }
    objective_.set_misfit(std::move(misfit));
    objective_.move_to(shared(space_.fourier.zeros()));
    initial_misfit_ = objective_.misfit();
    initial_gradient_ = gradient_norm(objective_);
  }

  double resolution_um() const override { return std::cbrt(space_.grid.voxel_volume_um3()); }
  Objective& objective() override { return objective_; }
  Regulariser regulariser(double beta) const override {
    return {beta, static_cast<int>(settings_.regulariser_order), 0, settings_.beta_divergence};
  }

  bool refits() const override { return false; }
  void refit() override {}
  double relative_mismatch() override {
    return initial_misfit_ > 0 ? objective_.misfit() / initial_misfit_ : 0;
  }
  double relative_gradient() override {
    return initial_gradient_ > 0 ? gradient_norm(objective_) / initial_gradient_ : 0;
  }
  double distance_to_go(bool last) override {
    return relative_gradient() / (last ? settings_.gradient_tolerance : settings_.continuation_tolerance);
  }

  Fields displacement() override {
    return flow_back(space_.fourier.inverse(*objective_.velocity()), space_.step);
  }

  Index refinement() const override { return 1; }

  Field jacobian() override {
    return flow_jacobian(space_.fourier.inverse(*objective_.velocity()), space_.step);
  }

  void save(FieldWriter& /*file*/) const override {}
  void restore(const FieldReader& /*file*/) override {}

 private:
  const RegisterSettings& settings_;
  VelocitySpace space_;
  Field specimen_;
  Objective objective_;
  double initial_misfit_ = 0, initial_gradient_ = 0;
};

}  // namespace

LevelMaker squared_difference_levels(const Prepared& prepared, const RegisterSettings& settings) {
  return [&](Index number) {
    Grid grid = prepared.atlas.grid;
    for (Index halving = 0; halving < number; ++halving) grid = halved(grid);
    return std::make_unique<SquaredDifferenceLevel>(prepared, grid, settings);
  };
}

}  // namespace pellucid
