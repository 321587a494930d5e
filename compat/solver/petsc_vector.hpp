#pragma once

#include <petsc/private/vecimpl.h>

#include <exception>

#include "core/runtime/error.hpp"
#include "solver/newton/objective.hpp"
#include "solver/operators/arithmetic.hpp"

/// PETSc vectors that stand for spectra on the device, for callers who link PETSc. Pellucid itself does not.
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
      return 0;
    } catch (...) {
      if (!failure) failure = std::current_exception();
      return PETSC_ERR_LIB;
    }
  }
  /// Throws for a PETSc call that failed.
  void check(PetscErrorCode code) const;
};

/// Owns a PETSc object.
template <class Handle, PetscErrorCode (*Destroy)(Handle*)>
struct Owned {
  Owned() = default;
  ~Owned() { Destroy(&handle); }
  Owned(const Owned&) = delete;
  Owned& operator=(const Owned&) = delete;
  Handle handle = nullptr;
};

struct Vector : Owned<Vec, VecDestroy> {
  Vector(Workspace& workspace, SharedSpectrum value);
};

namespace detail {

struct Contents {
  Workspace& workspace;
  SharedSpectrum value;
};

inline Contents& contents(Vec vector) { return *static_cast<Contents*>(vector->data); }

/// out = a x + b y
inline PetscErrorCode combine(Vec out, double a, Vec x, double b, Vec y) {
  return contents(out).workspace.guard([&] {
    SharedSpectrum first = a == 0 ? nullptr : contents(x).value,
                   second = b == 0 ? nullptr : contents(y).value;
    if (!first) {
      std::swap(first, second);
      std::swap(a, b);
    }
    if (first && (second || a != 1))
      first = shared(combined(a, *first, second ? b : 0, second ? *second : *first));
    contents(out).value = first;
  });
}

inline PetscErrorCode dot(Vec x, Vec y, PetscScalar* result) {
  const Contents &a = contents(x), &b = contents(y);
  return a.workspace.guard(
      [&] { *result = a.value && b.value ? a.workspace.fourier.dot(*a.value, *b.value) : 0; });
}

inline PetscErrorCode create(Workspace& workspace, SharedSpectrum value, Vec* created) {
  PetscFunctionBeginUser;
  PetscCall(VecCreate(PETSC_COMM_SELF, created));
  Vec vector = *created;
  PetscCall(VecSetSizes(vector, 1, 1));
  PetscCall(PetscLayoutSetUp(vector->map));
  PetscCall(PetscObjectChangeTypeName(reinterpret_cast<PetscObject>(vector), "spectrum"));
  vector->data = new Contents{workspace, std::move(value)};

  _VecOps& ops = *vector->ops;
  ops.destroy = [](Vec x) -> PetscErrorCode {
    delete &contents(x);
    return 0;
  };
  ops.duplicate = [](Vec x, Vec* twin) { return create(contents(x).workspace, nullptr, twin); };
  ops.duplicatevecs = [](Vec x, PetscInt count, Vec** twins) {
    PetscErrorCode code = PetscMalloc1(count, twins);
    for (PetscInt k = 0; k < count && code == 0; ++k) code = VecDuplicate(x, *twins + k);
    return code;
  };
  ops.destroyvecs = [](PetscInt count, Vec* vectors) -> PetscErrorCode {
    for (PetscInt k = 0; k < count; ++k) VecDestroy(vectors + k);
    return PetscFree(vectors);
  };
  ops.getsize = ops.getlocalsize = [](Vec, PetscInt* size) -> PetscErrorCode {
    *size = 1;
    return 0;
  };
  ops.set = [](Vec x, PetscScalar constant) -> PetscErrorCode {
    return constant == 0 ? combine(x, 0, x, 0, x) : PETSC_ERR_SUP;
  };
  ops.copy = [](Vec x, Vec y) { return combine(y, 1, x, 0, y); };
  ops.scale = [](Vec x, PetscScalar a) { return combine(x, a, x, 0, x); };
  ops.axpy = [](Vec y, PetscScalar a, Vec x) { return combine(y, a, x, 1, y); };
  ops.aypx = [](Vec y, PetscScalar b, Vec x) { return combine(y, 1, x, b, y); };
  ops.axpby = [](Vec y, PetscScalar a, PetscScalar b, Vec x) { return combine(y, a, x, b, y); };
  ops.waxpy = [](Vec w, PetscScalar a, Vec x, Vec y) { return combine(w, a, x, 1, y); };
  ops.dot = ops.tdot = dot;
  ops.norm = [](Vec x, NormType type, PetscReal* norm) -> PetscErrorCode {
    if (type != NORM_2) return PETSC_ERR_SUP;
    const PetscErrorCode code = dot(x, x, norm);
    *norm = std::sqrt(*norm);
    return code;
  };
  PetscFunctionReturn(0);
}

}  // namespace detail

inline void Workspace::check(PetscErrorCode code) const {
  if (failure) std::rethrow_exception(failure);
  if (code == 0) return;
  const char* kind = nullptr;
  PetscErrorMessage(code, &kind, nullptr);
  throw Error("The optimiser failed: {} (PETSc's error {}).", kind != nullptr ? kind : "no reason given",
              code);
}

inline Vector::Vector(Workspace& workspace, SharedSpectrum value) {
  workspace.check(detail::create(workspace, std::move(value), &handle));
}

inline SharedSpectrum value_of(Vec vector) {
  const detail::Contents& held = detail::contents(vector);
  return held.value ? held.value : shared(held.workspace.fourier.zeros());
}

inline void assign(Vec vector, SharedSpectrum value) {
  detail::contents(vector).value = std::move(value);
  PetscObjectStateIncrease(reinterpret_cast<PetscObject>(vector));  // or PETSc would reuse its cached norm
}

}  // namespace pellucid::petsc
