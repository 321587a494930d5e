#pragma once

#include <petscvec.h>

#include <exception>

#include "solver/newton/objective.hpp"

/// PETSc vectors that stand for spectra on the device.
///
/// PETSc sees a sequential vector of length 1, and every operation on it is ours. So the values stay in
/// single precision on the device, have no 2³¹ limit, and are added up in our fixed order. A vector holds
/// a shared spectrum, or none for zero: copies, and work vectors not yet used, take no memory.
namespace pellucid::petsc {

/// What the vectors of one solve share. Exceptions cannot pass through PETSc, so one waits here.
struct Workspace {
  const Fourier& fourier;
  std::exception_ptr failure{};

  /// Runs the body of a callback.
  PetscErrorCode guard(const auto& body) noexcept {
    try {
      body();
      return {};
    } catch (...) {
      if (!failure) failure = std::current_exception();
      return PETSC_ERR_LIB;
    }
  }
  /// Throws for a PETSc call that failed.
  void check(PetscErrorCode code) const;
};

/// The caller destroys it.
Vec create_vector(Workspace& workspace, SharedSpectrum value);
SharedSpectrum value_of(Vec vector);
void assign(Vec vector, SharedSpectrum value);

namespace detail {

struct Contents {
  Workspace& workspace;
  SharedSpectrum value;
};

Contents& contents(Vec vector);
/// out = a x + b y
PetscErrorCode combine(Vec out, double a, Vec x, double b, Vec y);
PetscErrorCode dot(Vec x, Vec y, PetscScalar* result);
PetscErrorCode create(Workspace& workspace, SharedSpectrum value, Vec* created);

}  // namespace detail
}  // namespace pellucid::petsc
