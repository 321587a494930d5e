#pragma once

#include "solver/newton/optimiser.hpp"

namespace pellucid {

/// A fifth of the misfit's mean curvature: most of that lies in a few strong edges.
double typical_curvature(const Fields& tensor);

/// The Hessian and the preconditioner of one Newton step.
class NewtonSystem {
 public:
  NewtonSystem(const VelocitySpace& space, Hessian hessian, const PreconditionerSettings& settings);

  /// The system at the objective's present velocity. It is valid until the next call.
  KrylovSystem at(Objective& objective, double tolerance, Index max_iterations);
  /// CG steps so far within InvH0 and 2LInvH0.
  Index inner_iterations() const { return inner_iterations_; }

 private:
  LinearMap preconditioner(const Regulariser& regulariser, Preconditioner kind, double tolerance);
  /// Solves H0 s = r from the guess s = R⁻¹ r.
  SharedSpectrum solve_h0(const VelocitySpace& space, const Regulariser& regulariser, const Fields& tensor,
                          Spectrum r, double tolerance);

  const VelocitySpace& space_;
  Hessian hessian_;
  PreconditionerSettings settings_;
  std::optional<VelocitySpace> coarse_;
  Fields tensor_, coarse_tensor_;
  Index inner_iterations_ = 0;
};

}  // namespace pellucid
