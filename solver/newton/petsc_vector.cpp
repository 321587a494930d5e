#include "solver/newton/petsc_vector.hpp"

#include <petsc/private/vecimpl.h>

#include "core/runtime/error.hpp"
#include "solver/operators/arithmetic.hpp"

namespace pellucid::petsc {
namespace {

struct Contents {
  Workspace& workspace;
  SharedSpectrum value;
};

Contents& contents(Vec vector) { return *static_cast<Contents*>(vector->data); }

/// out = a x + b y
PetscErrorCode combine(Vec out, double a, Vec x, double b, Vec y) {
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

PetscErrorCode dot(Vec x, Vec y, PetscScalar* result) {
  const Contents &a = contents(x), &b = contents(y);
  return a.workspace.guard(
      [&] { *result = a.value && b.value ? a.workspace.fourier.dot(*a.value, *b.value) : 0; });
}

PetscErrorCode create(Workspace& workspace, SharedSpectrum value, Vec* created) {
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

}  // namespace

void Workspace::check(PetscErrorCode code) const {
  if (failure) std::rethrow_exception(failure);
  if (code == 0) return;
  const char* kind = nullptr;
  PetscErrorMessage(code, &kind, nullptr);
  throw Error("The optimiser failed: {} (PETSc's error {}).", kind != nullptr ? kind : "no reason given",
              code);
}

Vector::Vector(Workspace& workspace, SharedSpectrum value) {
  workspace.check(create(workspace, std::move(value), &handle));
}

SharedSpectrum value_of(Vec vector) {
  const Contents& held = contents(vector);
  return held.value ? held.value : shared(held.workspace.fourier.zeros());
}

void assign(Vec vector, SharedSpectrum value) {
  contents(vector).value = std::move(value);
  PetscObjectStateIncrease(reinterpret_cast<PetscObject>(vector));  // or PETSc would reuse its cached norm
}

}  // namespace pellucid::petsc
