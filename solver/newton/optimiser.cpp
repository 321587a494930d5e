#include "solver/newton/optimiser.hpp"

#include <petsctao.h>

#include "core/runtime/error.hpp"
#include "core/runtime/job.hpp"
#include "solver/newton/petsc_vector.hpp"

namespace pellucid {
namespace {

using petsc::assign;
using petsc::value_of;

/// A KrylovSystem as a PETSc matrix, with the CG solver for it.
class ShellSystem {
 public:
  ShellSystem(petsc::Workspace& workspace, const KrylovSystem& system)
      : workspace_(workspace), system_(system) {
    workspace.check(MatCreateShell(PETSC_COMM_SELF, 1, 1, 1, 1, this, &matrix_.handle));
    workspace.check(MatShellSetManageScalingShifts(matrix()));
    workspace.check(MatShellSetOperation(matrix(), MATOP_MULT, reinterpret_cast<void (*)()>(multiply)));
  }

  Mat matrix() const { return matrix_.handle; }

  void configure(KSP solver) {
    PC preconditioner = nullptr;
    workspace_.check(KSPSetType(solver, KSPCG));
    workspace_.check(KSPSetNormType(solver, KSP_NORM_UNPRECONDITIONED));
    workspace_.check(KSPSetTolerances(solver, system_.tolerance, 0, PETSC_DEFAULT,
                                      static_cast<PetscInt>(system_.max_iterations)));
    workspace_.check(KSPGetPC(solver, &preconditioner));
    workspace_.check(PCSetType(preconditioner, PCSHELL));
    workspace_.check(PCShellSetContext(preconditioner, this));
    workspace_.check(PCShellSetApply(preconditioner, precondition));
  }

 private:
  PetscErrorCode map(const LinearMap& linear, Vec in, Vec out) {
    return workspace_.guard([&] {
      assign(out, nullptr);  // frees its memory for the work to come
      assign(out, shared(linear(*value_of(in))));
    });
  }
  static PetscErrorCode multiply(Mat matrix, Vec in, Vec out) {
    ShellSystem* self = nullptr;
    MatShellGetContext(matrix, &self);
    return self->map(self->system_.apply, in, out);
  }
  static PetscErrorCode precondition(PC preconditioner, Vec in, Vec out) {
    ShellSystem* self = nullptr;
    PCShellGetContext(preconditioner, &self);
    return self->map(self->system_.precondition, in, out);
  }

  petsc::Workspace& workspace_;
  const KrylovSystem& system_;
  petsc::Owned<Mat, MatDestroy> matrix_;
};

/// What TAO's callbacks work on.
struct Problem {
  petsc::Workspace& workspace;
  Objective& objective;
  SharedSpectrum start;
  bool gradient_at_start_only;

  static PetscErrorCode value(Tao /*tao*/, Vec v, PetscReal* value, void* context) {
    Problem& problem = *static_cast<Problem*>(context);
    return problem.workspace.guard([&] {
      problem.objective.move_to(value_of(v));
      *value = problem.objective.value();
    });
  }
  static PetscErrorCode gradient(Tao /*tao*/, Vec v, Vec gradient, void* context) {
    Problem& problem = *static_cast<Problem*>(context);
    return problem.workspace.guard([&] {
      if (problem.gradient_at_start_only && value_of(v) != problem.start) return;
      problem.objective.move_to(value_of(v));
      assign(gradient, problem.objective.gradient());
    });
  }
};

/// TAO's request for the Hessian, which has no entries to compute. From PETSc 3.19 on, CG heeds the huge
/// trust radius that TAO has just given it, at two more dot products an iteration. Zero turns that off.
PetscErrorCode before_krylov_solve(Tao tao, Vec /*v*/, Mat /*hessian*/, Mat /*same*/, void* /*context*/) {
  KSP solver = nullptr;
  TaoGetKSP(tao, &solver);
  return KSPCGSetRadius(solver, 0);
}

/// PETSc then runs until the process ends: once finalised, version 3.18 cannot start TAO again.
void start_petsc() {
  PetscBool running = PETSC_FALSE;
  PetscInitialized(&running);
  if (running == PETSC_TRUE) return;
  start_lone_mpi();
  // Each rank runs its own PETSc, in step with the others, since our reductions give all the same numbers.
  PETSC_COMM_WORLD = MPI_COMM_SELF;
  PetscOptionsSetValue(nullptr, "-no_signal_handler", nullptr);
  PetscOptionsSetValue(nullptr, "-skip_petscrc", nullptr);
  if (PetscInitializeNoArguments() != 0) throw Error("PETSc could not start.");
  PetscPushErrorHandler(PetscReturnErrorHandler, nullptr);
}

}  // namespace

KrylovSolution conjugate_gradients(const Fourier& fourier, const KrylovSystem& system, SharedSpectrum right,
                                   SharedSpectrum guess) {
  start_petsc();
  petsc::Workspace workspace{fourier};
  const petsc::Vector b(workspace, std::move(right)), x(workspace, std::move(guess));
  ShellSystem shell(workspace, system);
  petsc::Owned<KSP, KSPDestroy> solver;
  workspace.check(KSPCreate(PETSC_COMM_SELF, &solver.handle));
  workspace.check(KSPSetOperators(solver.handle, shell.matrix(), shell.matrix()));
  shell.configure(solver.handle);
  workspace.check(KSPSetInitialGuessNonzero(solver.handle, PETSC_TRUE));
  workspace.check(KSPConvergedDefaultSetUIRNorm(solver.handle));
  workspace.check(KSPSolve(solver.handle, b.handle, x.handle));
  PetscInt iterations = 0;
  workspace.check(KSPGetIterationNumber(solver.handle, &iterations));
  return {value_of(x.handle), iterations};
}

// One TAO solve of one step. The caller can then refit, save or stop between steps, the line search never
// compares two different objectives, and TAO's work vectors return to the pool.
NewtonStep newton_step(Objective& objective, const KrylovSystem& hessian, Index max_trials,
                       bool misfit_will_change) {
  start_petsc();
  petsc::Workspace workspace{objective.space().fourier};
  Problem problem{workspace, objective, objective.velocity(), misfit_will_change};
  const petsc::Vector v(workspace, problem.start);
  ShellSystem shell(workspace, hessian);
  petsc::Owned<Tao, TaoDestroy> tao;
  workspace.check(TaoCreate(PETSC_COMM_SELF, &tao.handle));
  workspace.check(TaoSetType(tao.handle, TAONLS));
  workspace.check(TaoSetSolution(tao.handle, v.handle));
  workspace.check(TaoSetObjective(tao.handle, Problem::value, &problem));
  workspace.check(TaoSetGradient(tao.handle, nullptr, Problem::gradient, &problem));
  workspace.check(TaoSetHessian(tao.handle, shell.matrix(), shell.matrix(), before_krylov_solve, nullptr));
  workspace.check(TaoSetTolerances(tao.handle, 0, 0, 0));
  workspace.check(TaoSetMaximumIterations(tao.handle, 1));

  KSP solver = nullptr;
  workspace.check(TaoGetKSP(tao.handle, &solver));
  shell.configure(solver);
  TaoLineSearch search = nullptr;
  workspace.check(TaoGetLineSearch(tao.handle, &search));
  workspace.check(TaoLineSearchSetType(search, TAOLINESEARCHARMIJO));
  workspace.check(PetscOptionsSetValue(nullptr, "-tao_ls_max_funcs", std::to_string(max_trials).c_str()));
  workspace.check(TaoLineSearchSetFromOptions(search));

  workspace.check(TaoSolve(tao.handle));
  NewtonStep step;
  PetscInt iterations = 0;
  workspace.check(KSPGetIterationNumber(solver, &iterations));
  step.krylov_iterations = iterations;
  const SharedSpectrum end = value_of(v.handle);
  if (end != problem.start) workspace.check(TaoLineSearchGetStepLength(search, &step.length));
  objective.move_to(end);
  return step;
}

}  // namespace pellucid
