#pragma once

#include "solver/newton/optimiser.hpp"

namespace pellucid {

/// Takes the Newton steps of one registration.
class Stepper {
 public:
  virtual ~Stepper() = default;
  /// As `newton_step`.
  virtual NewtonStep step(Objective& objective, const KrylovSystem& hessian) = 0;
  /// After the last step.
  virtual void finish() {}
};

}  // namespace pellucid
