#pragma once

#include <functional>

#include "solver/newton/objective.hpp"

/// Newton's method and conjugate gradients, on spectra that stay in the device's memory.
namespace pellucid {

using LinearMap = std::function<Spectrum(const Spectrum&)>;

/// A symmetric, positive matrix, and how far to solve with it.
struct KrylovSystem {
  LinearMap apply;
  LinearMap precondition;
  double tolerance;  ///< on the residual, relative to the right-hand side
  Index max_iterations;
  /// The host waits to see the residual only this often. The result is the same, but work may be wasted.
  Index iterations_per_look = 1;
};

struct KrylovSolution {
  SharedSpectrum x;
  Index iterations;
};
/// With a `guess`, the tolerance is relative to its residual.
KrylovSolution conjugate_gradients(const Fourier& fourier, const KrylovSystem& system, SharedSpectrum right,
                                   SharedSpectrum guess);

struct NewtonStep {
  Index krylov_iterations = 0;
  double length = 0;  ///< zero if no step lowered the objective
};
/// Solves H ṽ = -g, and moves the objective along ṽ by Armijo's rule, or else along -g. The gradient at the
/// new velocity is left until it is asked for, so `misfit_will_change` makes no difference.
NewtonStep newton_step(Objective& objective, const KrylovSystem& hessian, Index max_trials,
                       bool misfit_will_change = false);

}  // namespace pellucid
