#pragma once

#include "core/runtime/context.hpp"
#include "solver/newton/stepper.hpp"

namespace pellucid {

/// The one that `settings.optimiser` asks for. PETSc's follows PETSC_OPTIONS. Collective.
std::unique_ptr<Stepper> choose_stepper(const RegisterSettings& settings, const Context& context);

/// Throws InputError if the settings insist on an optimiser that cannot be had.
void check_optimiser(const RegisterSettings& settings);

/// The part of PETSC_OPTIONS that bears on a registration with these settings: not what only prints.
std::string effective_petsc_options(const RegisterSettings& settings);

}  // namespace pellucid
