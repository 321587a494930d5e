#pragma once

#include <petscsys.h>

#include "core/runtime/error.hpp"

namespace pellucid::petsc {

/// What PETSc itself refused or failed to do, as opposed to a failure within one of our callbacks.
class Failure : public Error {
 public:
  using Error::Error;
};

/// Throws Failure, with PETSc's own words, for a call that failed.
void check(PetscErrorCode code);

}  // namespace pellucid::petsc
