#include "solver/newton/newton_system.hpp"

#include "solver/operators/filter.hpp"
#include "solver/operators/statistics.hpp"

namespace pellucid {
namespace {

constexpr Index kMostInnerIterations = 100;

/// Half as many nodes, the first of them in the same place, as spectral restriction has it.
Grid spectrally_halved(const Grid& grid) {
  Grid half = halved(grid);
  half.origin_um = grid.origin_um;
  return half;
}

/// On a small grid, an iteration without transport takes a GPU no longer than the wait for its residual. A
/// tight tolerance is seldom met in fewer than eight.
Index iterations_per_look(const VelocitySpace& space, double tolerance) {
  constexpr Index kSmallGrid = 1 << 19, kIterations = 8;
  constexpr double kTight = 0.01;
  return voxel_count(space.grid.shape) < kSmallGrid && tolerance <= kTight ? kIterations : 1;
}

}  // namespace

double typical_curvature(const Fields& tensor) {
  const std::vector<double> diagonal = sums({{&tensor[0]}, {&tensor[1]}, {&tensor[2]}});
  return (diagonal[0] + diagonal[1] + diagonal[2]) /
         static_cast<double>(3 * 5 * voxel_count(tensor[0].shape()));
}

NewtonSystem::NewtonSystem(const VelocitySpace& space, Hessian hessian,
                           const PreconditionerSettings& settings)
    : space_(space), hessian_(hessian), settings_(settings) {
  if (settings.kind == Preconditioner::kTwoLevelInvH0)
    coarse_.emplace(space.engine, spectrally_halved(space.grid), space.unit_um);
}

KrylovSystem NewtonSystem::at(Objective& objective, double tolerance, Index max_iterations) {
  const Regulariser& regulariser = objective.regulariser();
  // A large β dominates the Hessian, and InvA is then as good and far cheaper.
  const bool stiff = settings_.beta_switch > 0 && regulariser.beta > settings_.beta_switch &&
                     settings_.kind != Preconditioner::kShiftedInvA;
  const Preconditioner kind = stiff ? Preconditioner::kInvA : settings_.kind;
  const bool exact = hessian_ == Hessian::kGaussNewton;

  tensor_.clear();
  if (!exact || kind != Preconditioner::kInvA)
    tensor_ = hessian_ == Hessian::kLumped ? objective.lumped_tensor() : objective.zero_velocity_tensor();
  LinearMap precondition = preconditioner(regulariser, kind, tolerance * settings_.inner_tolerance);
  if (exact && kind != Preconditioner::kInvH0) tensor_.clear();

  const LinearMap apply = [this, &objective, exact](const Spectrum& s) {
    return exact ? objective.hessian_product(s)
                 : zero_velocity_product(space_, objective.regulariser(), tensor_, s);
  };
  const bool cheap = !exact && (kind == Preconditioner::kInvA || kind == Preconditioner::kShiftedInvA);
  return {apply, std::move(precondition), tolerance, max_iterations,
          cheap ? iterations_per_look(space_, tolerance) : 1};
}

LinearMap NewtonSystem::preconditioner(const Regulariser& regulariser, Preconditioner kind,
                                       double tolerance) {
  if (kind == Preconditioner::kInvA || kind == Preconditioner::kShiftedInvA) {
    const double shift = kind == Preconditioner::kInvA ? 0 : typical_curvature(tensor_);
    return [this, regulariser, shift](const Spectrum& r) { return regulariser.solve(space_, r, shift); };
  }
  Regulariser floored = regulariser;
  floored.beta = std::max(regulariser.beta, settings_.beta_floor);
  if (kind == Preconditioner::kInvH0) {
    return [this, floored, tolerance](const Spectrum& r) {
      return copy(*solve_h0(space_, floored, tensor_, copy(r), tolerance));
    };
  }
  // Averaging keeps the tensor positive, where a spectral restriction would not.
  coarse_tensor_ = resampled(tensor_, space_.grid, coarse_->grid, Boundary::kPeriodic);
  return [this, floored, tolerance](const Spectrum& r) {
    // s = Prolong(H0⁻¹ Restrict(r)) + HighPass(R⁻¹ r)
    const SharedSpectrum low =
        solve_h0(*coarse_, floored, coarse_tensor_, coarse_->transferred(space_, r), tolerance);
    Spectrum s = floored.solve(space_, r);
    space_.fourier.copy_low_frequencies(coarse_->fourier, *low, s);
    return s;
  };
}

SharedSpectrum NewtonSystem::solve_h0(const VelocitySpace& space, const Regulariser& regulariser,
                                      const Fields& tensor, Spectrum r, double tolerance) {
  const KrylovSystem h0{
      [&](const Spectrum& s) { return zero_velocity_product(space, regulariser, tensor, s); },
      [&](const Spectrum& residual) { return regulariser.solve(space, residual); }, tolerance,
      kMostInnerIterations, iterations_per_look(space, tolerance)};
  SharedSpectrum guess = shared(h0.precondition(r));
  const KrylovSolution solution =
      conjugate_gradients(space.fourier, h0, shared(std::move(r)), std::move(guess));
  inner_iterations_ += solution.iterations;
  return solution.x;
}

}  // namespace pellucid
