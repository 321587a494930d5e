#pragma once

#include <petsc/private/vecimpl.h>

#include "core/runtime/error.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/petsc/vector.hpp"

/// Owners of PETSc's objects, for callers who link PETSc, as `Pellucid::solver` makes them. The program
/// itself opens it on demand, and so cannot name its functions as these do.
namespace pellucid::petsc {

/// Owns a PETSc object.
template <class Handle, PetscErrorCode (*Destroy)(Handle*)>
struct Owned {
  Owned() = default;
  ~Owned() { static_cast<void>(Destroy(&handle)); }
  Owned(const Owned&) = delete;
  Owned& operator=(const Owned&) = delete;
  Handle handle = nullptr;
};

struct Vector : Owned<Vec, VecDestroy> {
  Vector(Workspace& workspace, SharedSpectrum value) { handle = create_vector(workspace, std::move(value)); }
};

}  // namespace pellucid::petsc
