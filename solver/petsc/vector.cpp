#include "solver/petsc/vector.hpp"

#include <petsc/private/vecimpl.h>

#include "solver/operators/arithmetic.hpp"
#include "solver/petsc/library.hpp"
#include "solver/petsc/status.hpp"

namespace pellucid::petsc {
namespace {

using detail::combine;
using detail::contents;
using detail::dot;

constexpr PetscErrorCode kSuccess{};

PetscErrorCode duplicate_many(Vec x, PetscInt count, Vec** twins) {
  Workspace& workspace = contents(x).workspace;
  return workspace.guard([&] {
    *twins = new Vec[count]{};
    for (PetscInt k = 0; k < count; ++k) (*twins)[k] = create_vector(workspace, nullptr);
  });
}

PetscErrorCode destroy_many(PetscInt count, Vec* vectors) {
  for (PetscInt k = 0; k < count; ++k) static_cast<void>(PELLUCID_PETSC(VecDestroy)(vectors + k));
  delete[] vectors;
  return kSuccess;
}

/// y += Σ a[k] x[k]
PetscErrorCode add_many(Vec y, PetscInt count, const PetscScalar* a, Vec* x) {
  PetscErrorCode code = kSuccess;
  for (PetscInt k = 0; k < count && code == kSuccess; ++k) code = combine(y, a[k], x[k], 1, y);
  return code;
}

PetscErrorCode dot_many(Vec x, PetscInt count, const Vec* y, PetscScalar* results) {
  PetscErrorCode code = kSuccess;
  for (PetscInt k = 0; k < count && code == kSuccess; ++k) code = dot(x, y[k], results + k);
  return code;
}

PetscErrorCode norm(Vec x, NormType type, PetscReal* result) {
  if (type != NORM_2) return PETSC_ERR_SUP;
  const PetscErrorCode code = dot(x, x, result);
  *result = std::sqrt(*result);
  return code;
}

/// Those that Krylov methods and line searches need. PETSc refuses a method that needs single entries.
void set_operations(_VecOps& ops) {
  ops.destroy = [](Vec x) {
    delete &contents(x);
    return kSuccess;
  };
  ops.duplicate = [](Vec x, Vec* twin) { return detail::create(contents(x).workspace, nullptr, twin); };
  ops.duplicatevecs = duplicate_many;
  ops.destroyvecs = destroy_many;
  ops.getsize = ops.getlocalsize = [](Vec, PetscInt* size) {
    *size = 1;
    return kSuccess;
  };
  ops.set = [](Vec x, PetscScalar constant) -> PetscErrorCode {
    return constant == 0 ? combine(x, 0, x, 0, x) : PETSC_ERR_SUP;
  };
  ops.copy = [](Vec x, Vec y) { return combine(y, 1, x, 0, y); };
  ops.swap = [](Vec x, Vec y) {
    std::swap(contents(x).value, contents(y).value);
    return kSuccess;
  };
  ops.scale = [](Vec x, PetscScalar a) { return combine(x, a, x, 0, x); };
  ops.axpy = [](Vec y, PetscScalar a, Vec x) { return combine(y, a, x, 1, y); };
  ops.aypx = [](Vec y, PetscScalar b, Vec x) { return combine(y, 1, x, b, y); };
  ops.axpby = [](Vec y, PetscScalar a, PetscScalar b, Vec x) { return combine(y, a, x, b, y); };
  ops.waxpy = [](Vec w, PetscScalar a, Vec x, Vec y) { return combine(w, a, x, 1, y); };
  ops.axpbypcz = [](Vec z, PetscScalar a, PetscScalar b, PetscScalar c, Vec x, Vec y) {
    const PetscErrorCode code = combine(z, a, x, c, z);
    return code == kSuccess ? combine(z, b, y, 1, z) : code;
  };
  ops.maxpy = add_many;
  ops.dot = ops.tdot = dot;
  ops.mdot = ops.mtdot = dot_many;
  ops.dotnorm2 = [](Vec x, Vec y, PetscScalar* xy, PetscScalar* yy) {
    const PetscErrorCode code = dot(x, y, xy);
    return code == kSuccess ? dot(y, y, yy) : code;
  };
  ops.norm = norm;
}

}  // namespace

detail::Contents& detail::contents(Vec vector) { return *static_cast<Contents*>(vector->data); }

PetscErrorCode detail::combine(Vec out, double a, Vec x, double b, Vec y) {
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

PetscErrorCode detail::dot(Vec x, Vec y, PetscScalar* result) {
  const Contents &a = contents(x), &b = contents(y);
  return a.workspace.guard(
      [&] { *result = a.value && b.value ? a.workspace.fourier.dot(*a.value, *b.value) : 0; });
}

PetscErrorCode detail::create(Workspace& workspace, SharedSpectrum value, Vec* created) {
  return workspace.guard([&] { *created = create_vector(workspace, std::move(value)); });
}

void Workspace::check(PetscErrorCode code) const {
  if (failure) std::rethrow_exception(failure);
  petsc::check(code);
}

Vec create_vector(Workspace& workspace, SharedSpectrum value) {
  Vec vector = nullptr;
  check(PELLUCID_PETSC(VecCreate)(PETSC_COMM_SELF, &vector));
  check(PELLUCID_PETSC(VecSetSizes)(vector, 1, 1));
  check(PELLUCID_PETSC(PetscLayoutSetUp)(vector->map));
  check(PELLUCID_PETSC(PetscObjectChangeTypeName)(reinterpret_cast<PetscObject>(vector), "spectrum"));
  vector->data = new detail::Contents{workspace, std::move(value)};
  set_operations(*vector->ops);
  return vector;
}

SharedSpectrum value_of(Vec vector) {
  const detail::Contents& held = contents(vector);
  return held.value ? held.value : shared(held.workspace.fourier.zeros());
}

void assign(Vec vector, SharedSpectrum value) {
  contents(vector).value = std::move(value);
  ++reinterpret_cast<PetscObject>(vector)->state;  // or PETSc would reuse its cached norm
}

}  // namespace pellucid::petsc
