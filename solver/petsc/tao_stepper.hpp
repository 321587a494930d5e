#pragma once

#include "core/runtime/context.hpp"
#include "solver/newton/stepper.hpp"

namespace pellucid::petsc {

/// Takes its steps through TAO and KSP. Without `options`, which are in PETSc's form, they are those of
/// `newton_step` but for rounding. PETSc must have no `obstacle()`.
std::unique_ptr<Stepper> tao_stepper(Index max_trials, const std::string& options, const Context& context);

}  // namespace pellucid::petsc
