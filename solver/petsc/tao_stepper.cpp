#include "solver/petsc/tao_stepper.hpp"

#include <fmt/ranges.h>
#include <petsctao.h>

#include "solver/petsc/library.hpp"
#include "solver/petsc/session.hpp"
#include "solver/petsc/status.hpp"
#include "solver/petsc/vector.hpp"

namespace pellucid::petsc {
namespace {

/// Owns a PETSc object.
template <class Handle>
class Held {
 public:
  explicit Held(PetscErrorCode (*destroy)(Handle*), Handle held = nullptr)
      : handle(held), destroy_(destroy) {}
  ~Held() { static_cast<void>(destroy_(&handle)); }
  Held(const Held&) = delete;
  Held& operator=(const Held&) = delete;

  Handle handle;

 private:
  PetscErrorCode (*destroy_)(Handle*);
};

/// One TAO solve of one step. The caller can then refit, save or stop between steps, the line search never
/// compares two different objectives, and TAO's work vectors return to the pool.
class TaoStep {
 public:
  TaoStep(Objective& objective, const KrylovSystem& system) : objective_(objective), system_(system) {
    describe_hessian();
    describe_problem();
    configure_krylov();
    apply_options();
  }

  NewtonStep take() {
    workspace_.check(PELLUCID_PETSC(TaoSolve)(tao_.handle));
    PetscInt iterations = 0;
    check(PELLUCID_PETSC(KSPGetIterationNumber)(krylov(), &iterations));
    NewtonStep step{iterations};
    const SharedSpectrum end = value_of(velocity_.handle);
    TaoLineSearch search = nullptr;
    check(PELLUCID_PETSC(TaoGetLineSearch)(tao_.handle, &search));
    if (end != start_) check(PELLUCID_PETSC(TaoLineSearchGetStepLength)(search, &step.length));
    objective_.move_to(end);
    return step;
  }

 private:
  KSP krylov() const {
    KSP solver = nullptr;
    check(PELLUCID_PETSC(TaoGetKSP)(tao_.handle, &solver));
    return solver;
  }

  void describe_hessian() {
    check(PELLUCID_PETSC(MatCreateShell)(PETSC_COMM_SELF, 1, 1, 1, 1, this, &hessian_.handle));
    // PETSc's own shifts would need single entries. It asks for none while the Hessian is positive.
    check(PELLUCID_PETSC(MatShellSetManageScalingShifts)(hessian_.handle));
    set_product(PELLUCID_PETSC(MatShellSetOperation));
  }
  /// Versions of PETSc differ in the type to which they want the function cast.
  template <class Function>
  void set_product(PetscErrorCode (&set)(Mat, MatOperation, Function)) {
    void (*product)() = reinterpret_cast<void (*)()>(multiply);
    check(set(hessian_.handle, MATOP_MULT, reinterpret_cast<Function>(product)));
  }

  void describe_problem() {
    const auto matrix_free = [](Tao, Vec, Mat, Mat, void*) { return PetscErrorCode{}; };
    check(PELLUCID_PETSC(TaoCreate)(PETSC_COMM_SELF, &tao_.handle));
    Tao tao = tao_.handle;
    check(PELLUCID_PETSC(TaoSetType)(tao, TAONLS));
    check(PELLUCID_PETSC(TaoSetSolution)(tao, velocity_.handle));
    check(PELLUCID_PETSC(TaoSetObjective)(tao, value, this));
    check(PELLUCID_PETSC(TaoSetGradient)(tao, nullptr, gradient, this));
    check(PELLUCID_PETSC(TaoSetHessian)(tao, hessian_.handle, hessian_.handle, matrix_free, nullptr));
    check(PELLUCID_PETSC(TaoSetTolerances)(tao, 0, 0, 0));
    check(PELLUCID_PETSC(TaoSetMaximumIterations)(tao, 1));
  }

  void configure_krylov() {
    PC preconditioner = nullptr;
    check(PELLUCID_PETSC(KSPSetType)(krylov(), KSPCG));
    check(PELLUCID_PETSC(KSPSetTolerances)(krylov(), system_.tolerance, 0, PETSC_DEFAULT,
                                           static_cast<PetscInt>(system_.max_iterations)));
    check(PELLUCID_PETSC(KSPGetPC)(krylov(), &preconditioner));
    check(PELLUCID_PETSC(PCSetType)(preconditioner, PCSHELL));
    check(PELLUCID_PETSC(PCShellSetContext)(preconditioner, this));
    check(PELLUCID_PETSC(PCShellSetApply)(preconditioner, precondition));
  }

  void apply_options() {
    check(PELLUCID_PETSC(TaoSetFromOptions)(tao_.handle));
    TaoType method = nullptr;
    PetscInt steps = 0;
    check(PELLUCID_PETSC(TaoGetType)(tao_.handle, &method));
    check(PELLUCID_PETSC(TaoGetMaximumIterations)(tao_.handle, &steps));
    if (std::string_view(method) != TAONLS || steps != 1) {
      throw Failure(
          "TAO takes one Newton step at a time here, so -tao_type and -tao_max_it are fixed; see "
          "registration.max_newton_steps.");
    }
    // TAO has read the options that begin with -tao_nls_ksp. These are the plain ones.
    check(PELLUCID_PETSC(KSPSetOptionsPrefix)(krylov(), nullptr));
    check(PELLUCID_PETSC(KSPSetFromOptions)(krylov()));

    // The paper's tolerance is on the residual itself. Other methods keep their usual norm.
    KSPType krylov_method = nullptr;
    check(PELLUCID_PETSC(KSPGetType)(krylov(), &krylov_method));
    PetscBool norm_is_given = PETSC_FALSE;
    check(PELLUCID_PETSC(PetscOptionsHasName)(nullptr, nullptr, "-ksp_norm_type", &norm_is_given));
    if (std::string_view(krylov_method) == KSPCG && norm_is_given == PETSC_FALSE)
      check(PELLUCID_PETSC(KSPSetNormType)(krylov(), KSP_NORM_UNPRECONDITIONED));
  }

  PetscErrorCode map(const LinearMap& linear, Vec in, Vec out) {
    return workspace_.guard([&] {
      assign(out, nullptr);  // frees its memory for the work to come
      assign(out, shared(linear(*value_of(in))));
    });
  }
  static PetscErrorCode multiply(Mat matrix, Vec in, Vec out) {
    TaoStep* self = nullptr;
    const PetscErrorCode code = PELLUCID_PETSC(MatShellGetContext)(matrix, &self);
    return self == nullptr ? code : self->map(self->system_.apply, in, out);
  }
  static PetscErrorCode precondition(PC preconditioner, Vec in, Vec out) {
    TaoStep* self = nullptr;
    const PetscErrorCode code = PELLUCID_PETSC(PCShellGetContext)(preconditioner, &self);
    return self == nullptr ? code : self->map(self->system_.precondition, in, out);
  }
  static PetscErrorCode value(Tao /*tao*/, Vec v, PetscReal* value, void* context) {
    TaoStep& self = *static_cast<TaoStep*>(context);
    return self.workspace_.guard([&] {
      self.objective_.move_to(value_of(v));
      *value = self.objective_.value();
    });
  }
  static PetscErrorCode gradient(Tao /*tao*/, Vec v, Vec gradient, void* context) {
    TaoStep& self = *static_cast<TaoStep*>(context);
    return self.workspace_.guard([&] {
      self.objective_.move_to(value_of(v));
      assign(gradient, self.objective_.gradient());
    });
  }

  Objective& objective_;
  const KrylovSystem& system_;
  Workspace workspace_{objective_.space().fourier};
  SharedSpectrum start_ = objective_.velocity();
  Held<Vec> velocity_{&PELLUCID_PETSC(VecDestroy), create_vector(workspace_, start_)};
  Held<Mat> hessian_{&PELLUCID_PETSC(MatDestroy)};
  Held<Tao> tao_{&PELLUCID_PETSC(TaoDestroy)};
};

/// What PETSc refuses is the user's to mend if they gave it options.
auto blaming(const std::string& options, const auto& work) {
  try {
    return work();
  } catch (const Failure& failure) {
    if (options.empty()) throw;
    throw InputError("PETSC_OPTIONS '{}' cannot be used. {} Change it, or unset it.", options,
                     failure.what());
  }
}

/// TAO counts a search as failed once it has used its last evaluation, even if that was good.
std::string line_search_options(Index max_trials) {
  return fmt::format("-tao_ls_type armijo -tao_ls_max_funcs {} ", max_trials + 1);
}

class TaoStepper final : public Stepper {
 public:
  TaoStepper(Index max_trials, const std::string& options, const Context& context)
      : options_(options),
        log_(context.log),
        session_(line_search_options(max_trials) + options, context.ranks) {
    log_.info("Newton steps are taken by PETSc {}{}.", Session::version(),
              options.empty() ? "" : ", with " + options);
  }

  NewtonStep step(Objective& objective, const KrylovSystem& hessian) override {
    has_stepped_ = true;
    return blaming(options_, [&] { return TaoStep(objective, hessian).take(); });
  }

  void finish() override {
    blaming(options_, [&] { session_.view_log(); });
    const std::vector<std::string> unused = session_.unused_options();
    if (has_stepped_ && !unused.empty())
      log_.warn("PETSc had no use for -{} in PETSC_OPTIONS. Check the spelling.", fmt::join(unused, ", -"));
  }

 private:
  std::string options_;
  Log log_;
  Session session_;
  bool has_stepped_ = false;
};

}  // namespace

std::unique_ptr<Stepper> tao_stepper(Index max_trials, const std::string& options, const Context& context) {
  return blaming(options, [&] { return std::make_unique<TaoStepper>(max_trials, options, context); });
}

}  // namespace pellucid::petsc
