// TAO and KSP against the built-in optimiser, each as the other's reference.

#include <cstdlib>

#include "core/runtime/error.hpp"
#include "newton_problem.hpp"
#include "solver/levels/choose_stepper.hpp"
#include "solver/levels/level.hpp"
#include "solver/newton/newton_system.hpp"
#include "support/catch.hpp"
#include "support/support.hpp"

namespace pellucid::testing {
namespace {

RegisterSettings settings_with(Optimiser optimiser, Index max_trials = 10) {
  RegisterSettings settings;
  settings.optimiser = optimiser;
  settings.max_line_search_steps = max_trials;
  return settings;
}

std::unique_ptr<Stepper> stepper_of(Optimiser optimiser, Index max_trials = 10) {
  return choose_stepper(settings_with(optimiser, max_trials), test_context());
}

class PetscOptionsVariable {
 public:
  explicit PetscOptionsVariable(const std::string& options) { setenv("PETSC_OPTIONS", options.c_str(), 1); }
  ~PetscOptionsVariable() { unsetenv("PETSC_OPTIONS"); }
  PetscOptionsVariable(const PetscOptionsVariable&) = delete;
  PetscOptionsVariable& operator=(const PetscOptionsVariable&) = delete;
};

/// A small problem after some Newton steps.
struct Descent {
  Descent(Optimiser optimiser, Preconditioner kind, double tolerance, int count) {
    NewtonSystem system(problem.space, Hessian::kGaussNewton, {.kind = kind});
    const std::unique_ptr<Stepper> stepper = stepper_of(optimiser);
    for (int number = 0; number < count; ++number) {
      const NewtonStep step = stepper->step(problem.objective, system.at(problem.objective, tolerance, 30));
      iterations.push_back(step.krylov_iterations);
      lengths.push_back(step.length);
    }
  }
  /// The distance of the velocities, relative to this one's length.
  double distance_to(const Descent& other) const {
    const Spectrum& v = *problem.objective.velocity();
    const Spectrum difference = combined(1, v, -1, *other.problem.objective.velocity());
    return std::sqrt(problem.space.fourier.dot(difference, difference) / problem.space.fourier.dot(v, v));
  }

  Problem problem{{9, 8, 10}, {.time_steps = 2}, true, 0.05};
  std::vector<Index> iterations;
  std::vector<double> lengths;
};

TEST_CASE("PETSc and the built-in optimiser take the same steps", "[ranks][cpu]") {
  const Preconditioner kind = GENERATE(Preconditioner::kInvA, Preconditioner::kTwoLevelInvH0);
  const Descent ours(Optimiser::kBuiltin, kind, 0.05, 3), theirs(Optimiser::kPetsc, kind, 0.05, 3);
  CHECK(ours.iterations[0] > 1);
  CHECK(theirs.iterations == ours.iterations);
  CHECK(theirs.lengths == ours.lengths);
  CHECK(ours.distance_to(theirs) < 1e-4);
}

TEST_CASE("Both line searches halve a step as often as they may, and then stay put") {
  const Optimiser optimiser = GENERATE(Optimiser::kBuiltin, Optimiser::kPetsc);
  // So stiff that steepest descent overshoots at every length that is tried.
  Problem problem({7, 6, 8}, {.time_steps = 1}, false, 1000);
  Objective& objective = problem.objective;
  const double before = objective.value();
  NewtonSystem system(problem.space, Hessian::kGaussNewton, {.kind = Preconditioner::kInvA});
  KrylovSystem too_soft = system.at(objective, 0.01, 20);
  too_soft.apply = [&](const Spectrum& s) { return scaled(objective.hessian_product(s), 1 / 6.0); };
  CHECK(stepper_of(optimiser, 2)->step(objective, too_soft).length == 0);
  CHECK(objective.value() == before);
  CHECK(stepper_of(optimiser, 3)->step(objective, too_soft).length == 0.25);
  CHECK(objective.value() < before);
}

TEST_CASE("Other Krylov methods and line searches of PETSc find the same step", "[cpu]") {
  const Descent ours(Optimiser::kBuiltin, Preconditioner::kInvA, 1e-4, 1);
  const std::string options =
      GENERATE("-ksp_type gmres", "-ksp_type fgmres", "-ksp_type bcgs", "-ksp_type minres",
               "-tao_nls_ksp_type gmres", "-tao_ls_type more-thuente");
  CAPTURE(options);
  const PetscOptionsVariable variable(options);
  CHECK(ours.distance_to(Descent(Optimiser::kPetsc, Preconditioner::kInvA, 1e-4, 1)) < 0.01);
}

TEST_CASE("What fails within one of PETSc's callbacks reaches the caller unchanged") {
  Problem problem({7, 6, 8}, {.time_steps = 1}, false, 1);
  const LinearMap failing = [](const Spectrum&) -> Spectrum { throw Interrupted("on purpose"); };
  CHECK_THROWS_AS(stepper_of(Optimiser::kPetsc)->step(problem.objective, {failing, failing, 0.1, 5}),
                  Interrupted);
}

TEST_CASE("Of PETSc's options, those that only print have no effect on a result") {
  const PetscOptionsVariable variable(
      "-ksp_view -ksp_type gmres  -log_view :log.txt -tao_ls_stepmin -1 -tao_monitor");
  CHECK(effective_petsc_options(settings_with(Optimiser::kPetsc)) == "-ksp_type gmres -tao_ls_stepmin -1");
  CHECK(effective_petsc_options(settings_with(Optimiser::kAuto)).empty());
}

}  // namespace
}  // namespace pellucid::testing
