
#include "newton_problem.hpp"
#include "solver/levels/level.hpp"
#include "solver/levels/schedule.hpp"
#include "solver/newton/flow.hpp"
#include "solver/newton/newton_system.hpp"
#include "solver/newton/unfold.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/operators/statistics.hpp"
#include "support/catch.hpp"

namespace pellucid::testing {
namespace {

/// Compressible, and up to three voxels long on a grid of 31.
Real3 swirl(const Real3& x) {
  return {0.4 * std::sin(x[0]) + 0.2 * std::cos(x[1]), 0.5 * std::sin(x[1] + x[2]),
          0.3 * std::cos(x[0]) - 0.3 * std::sin(x[2])};
}

struct DerivativeErrors {
  double gradient, symmetry, curvature;
};

DerivativeErrors derivative_errors(const Index3& shape, const TransportScheme& scheme, bool moves_image) {
  // With a small β, it is the transport equations that are tested.
  Problem problem(shape, scheme, moves_image, 1e-4);
  Objective& objective = problem.objective;
  const Fourier& fourier = problem.space.fourier;
  const Spectrum v = problem.spectrum(swirl);
  const Spectrum p = problem.spectrum([](const Real3& x) {
    return Real3{std::sin(x[0]) + 0.5, std::sin(x[1] + x[2]) + std::cos(x[0]), -std::sin(x[2] + 0.5)};
  });
  const Spectrum q = problem.spectrum([](const Real3& x) {
    return Real3{std::cos(x[1]) + 1, std::cos(x[0] + 0.5), std::cos(x[0] + x[1]) - std::sin(x[2])};
  });

  constexpr double kStep = 0.01;
  const auto at = [&](double distance) {
    objective.move_to(shared(combined(1, v, distance, p)));
    return std::pair{objective.value(), copy(objective.transport().end())};
  };
  const auto [ahead, state_ahead] = at(kStep);
  const auto [behind, state_behind] = at(-kStep);
  at(0);
  const double slope = fourier.dot(*objective.gradient(), p);
  const Spectrum hp = objective.hessian_product(p), hq = objective.hessian_product(q);
  // Gauss and Newton's curvature is that of the misfit for the linearised state, and so positive.
  const Fields change = combined(0.5 / kStep, state_ahead, -0.5 / kStep, state_behind);
  const double curvature =
      fourier.dot(p, hp) - fourier.dot(p, objective.regulariser().apply(problem.space, p));
  return {std::abs(slope / ((ahead - behind) / (2 * kStep)) - 1),
          std::abs(fourier.dot(q, hp) / fourier.dot(p, hq) - 1),
          std::abs(curvature / mean_dot(change, problem.misfit.weighted(copy(change))) - 1)};
}

TEST_CASE("The gradient matches finite differences, and the Hessian is symmetric and positive", "[cpu]") {
  const bool moves_image = GENERATE(true, false);
  const auto interpolation = GENERATE(Interpolation::kLinear, Interpolation::kCubic);
  const DerivativeErrors coarse = derivative_errors({31, 29, 37}, {4, interpolation}, moves_image);
  const DerivativeErrors fine = derivative_errors({47, 43, 53}, {6, interpolation}, moves_image);
  CAPTURE(moves_image, interpolation);
  CHECK(coarse.gradient < 0.02);
  CHECK(coarse.symmetry < 0.02);
  CHECK(coarse.curvature < 0.02);
  CHECK(fine.gradient < coarse.gradient);
  CHECK(fine.symmetry < coarse.symmetry);
  CHECK(fine.curvature < coarse.curvature);
}

TEST_CASE("The lumped Hessian is the Gauss-Newton one for a shift, and above it for ripples",
          "[ranks][cpu]") {
  const bool moves_image = GENERATE(true, false);
  CAPTURE(moves_image);
  Problem problem({31, 29, 37}, {4, Interpolation::kCubic}, moves_image, 1e-9);
  Objective& objective = problem.objective;
  const Fourier& fourier = problem.space.fourier;
  const auto ratio = [&](const Spectrum& s) {
    const Spectrum lumped =
        zero_velocity_product(problem.space, objective.regulariser(), objective.lumped_tensor(), s);
    return fourier.dot(s, lumped) / fourier.dot(s, objective.hessian_product(s));
  };
  objective.move_to(shared(problem.spectrum([](const Real3& x) {
    return Real3{0.6, 0.2 * std::sin(x[1]), -0.5};
  })));
  CHECK(ratio(problem.spectrum([](const Real3&) { return Real3{1, 0, -2}; })) == Approx(1).margin(0.01));
  // The trapezoidal rule averages the wave over four steps of a path, each 0.6 radians of it long.
  const Spectrum ripple = problem.spectrum([](const Real3& x) { return Real3{0, 0, std::sin(4 * x[0])}; });
  CHECK(ratio(ripple) == Approx(std::pow(4 / (1 + 2 * std::cos(0.6) + std::cos(1.2)), 2)).epsilon(0.05));
}

TEST_CASE("Unfolding lifts the Jacobian where the map folds, and leaves the rest alone", "[ranks][cpu]") {
  Problem problem({41, 23, 25}, {.time_steps = 2, .derivative_order = 2}, false, 0.01);
  Objective& objective = problem.objective;
  const auto least_jacobian = [&] {
    return extremes(Derivatives{problem.space.step, 2}.jacobian_determinant(objective.transport().end())).low;
  };
  objective.move_to(shared(problem.spectrum([](const Real3& x) {
    const double squared = std::pow(x[0] - 1.5, 2) + std::pow(x[1] - 3, 2) + std::pow(x[2] - 3, 2);
    return Real3{2.5 * std::exp(-8 * squared), 0.3 * std::sin(x[2]), 0};
  })));
  const Array before = gathered(objective.transport().end()[1]);
  REQUIRE(least_jacobian() < 0.1);
  unfold(objective, 0.2);
  CHECK(least_jacobian() >= 0.2);
  const Array after = gathered(objective.transport().end()[1]);
  for (Index x = 0; x < 25; ++x) CHECK(after({30, 0, x}) == Approx(before({30, 0, x})).margin(1e-5));
}

TEST_CASE("Storing the state's gradient changes no result", "[ranks]") {
  const bool moves_image = GENERATE(true, false);
  Problem stored({11, 7, 13}, {.store_gradient = true}, moves_image, 0.01),
      recomputed({11, 7, 13}, {}, moves_image, 0.01);
  const auto product = [](Problem& problem) {
    problem.objective.move_to(shared(problem.spectrum(swirl)));
    return problem.objective.hessian_product(*problem.objective.gradient());
  };
  CHECK(distance(product(stored), product(recomputed)) == 0);
}

/// For dx/dt = a sin x, the displacement to where x was one unit of time earlier.
double sine_flow_back(double x, double a) {
  return 2 * std::atan2(std::sin(x / 2) * std::exp(-a), std::cos(x / 2)) - x;
}

/// The largest error of m(1) under that flow, along an axis of n nodes.
double transport_error(int axis, Index n, const TransportScheme& scheme, bool moves_image) {
  Engine engine = test_engine();
  Index3 shape{2, 2, 2};
  shape[axis] = n;
  const Field image = to_field(engine, on_cube(shape, [&](const Real3& x) { return std::cos(x[axis]); }));
  Fields v = make_fields(engine, shape, 3, 0);
  v[axis] = to_field(engine, on_cube(shape, [&](const Real3& x) { return 0.8 * std::sin(x[axis]); }));
  const Transport transport(std::move(v), cube_step(shape), scheme, moves_image ? &image : nullptr);
  return distance(transport.end()[moves_image ? 0 : axis], on_cube(shape, [&](const Real3& x) {
                    const double u = sine_flow_back(x[axis], 0.8);
                    return moves_image ? std::cos(x[axis] + u) : u;
                  }));
}

TEST_CASE("Transport converges at its order on a closed form", "[ranks]") {
  const int axis = GENERATE(0, 2);
  const bool moves_image = GENERATE(true, false);
  CAPTURE(axis, moves_image);
  const auto error = [&](Index n, Index steps, Interpolation kind) {
    return transport_error(axis, n, {steps, kind}, moves_image);
  };
  // Heun's method is of second order. Each linear interpolation adds an error of h², so n of them give the
  // first.
  CHECK(std::log2(error(61, 4, Interpolation::kCubic) / error(122, 8, Interpolation::kCubic)) ==
        Approx(2).margin(0.2));
  CHECK(std::log2(error(61, 16, Interpolation::kLinear) / error(122, 32, Interpolation::kLinear)) ==
        Approx(1).margin(0.2));
}

TEST_CASE("The map and its inverse match a closed form", "[ranks]") {
  Engine engine = test_engine();
  const Index3 shape{127, 2, 3};
  const auto flow = [&](double a) {
    return vector_on_cube(engine, shape, [&](const Real3& x) {
      return Real3{sine_flow_back(x[0], a), 0, 0};
    });
  };
  const Fields v = vector_on_cube(engine, shape, [](const Real3& x) {
    return Real3{0.8 * std::sin(x[0]), 0, 0};
  });
  CHECK(distance(flow_back(v, cube_step(shape)), flow(0.8)) < 3e-3);
  CHECK(distance(inverted(flow(0.8), flow(-0.7), cube_step(shape)), flow(-0.8)) < 2e-3);
}

TEST_CASE("Every preconditioner leads CG to the same solution, and those with H0 do so sooner",
          "[ranks][cpu]") {
  Problem problem({13, 11, 17}, {}, true, 0.02);
  const Fourier& fourier = problem.space.fourier;
  const SharedSpectrum g = problem.objective.gradient();
  const auto steps_with = [&](const PreconditionerSettings& settings) {
    NewtonSystem system(problem.space, Hessian::kGaussNewton, settings);
    const KrylovSolution solution =
        conjugate_gradients(fourier, system.at(problem.objective, 0.01, 100), g, nullptr);
    const Spectrum residual = combined(1, problem.objective.hessian_product(*solution.x), -1, *g);
    CHECK(std::sqrt(fourier.dot(residual, residual) / fourier.dot(*g, *g)) < 0.0101);
    return solution.iterations;
  };
  const Index inv_a = steps_with({.kind = Preconditioner::kInvA});
  CHECK(steps_with({.kind = Preconditioner::kShiftedInvA}) < 100);
  // At zero velocity, H0 is the Hessian.
  CHECK(steps_with({.kind = Preconditioner::kInvH0}) == 1);
  CHECK(steps_with({.kind = Preconditioner::kInvH0, .beta_floor = 0.2}) > 1);
  CHECK(steps_with({.kind = Preconditioner::kInvH0, .beta_switch = 0.01}) == inv_a);
  CHECK(steps_with({.kind = Preconditioner::kTwoLevelInvH0}) < inv_a);
}

TEST_CASE("Newton steps lower the objective until the gradient vanishes", "[ranks][cpu]") {
  const bool moves_image = GENERATE(true, false);
  const Hessian hessian = GENERATE(Hessian::kGaussNewton, Hessian::kLumped, Hessian::kZeroVelocity);
  CAPTURE(moves_image, hessian);
  Problem problem({17, 13, 19}, {.time_steps = 2, .interpolation = Interpolation::kCubic}, moves_image, 0.02);
  Objective& objective = problem.objective;
  NewtonSystem system(problem.space, hessian, {});
  const double first_gradient = gradient_norm(objective);
  for (int number = 0; number < 3; ++number) {
    const double before = objective.value();
    const NewtonStep step = newton_step(objective, system.at(objective, 0.1, 20), 10, false);
    CHECK(step.length >= (hessian == Hessian::kZeroVelocity ? 0.25 : 1));
    CHECK(step.krylov_iterations > 0);
    CHECK(objective.value() < before);
  }
  // The other two are only close to the true Hessian, so they converge more slowly.
  CHECK(gradient_norm(objective) < (hessian == Hessian::kGaussNewton ? 0.03 : 0.2) * first_gradient);
}

TEST_CASE("Each iteration of CG within a Newton step takes three dot products") {
  const auto components_summed = [](Index iterations) {
    Problem problem({13, 11, 17}, {}, false, 0.02);
    NewtonSystem system(problem.space, Hessian::kGaussNewton, {.kind = Preconditioner::kInvA});
    const NewtonStep step =
        newton_step(problem.objective, system.at(problem.objective, 1e-9, iterations), 10, false);
    REQUIRE(step.krylov_iterations == iterations);
    REQUIRE(step.length == 1);
    return dynamic_cast<CountingDevice&>(problem.engine.device()).dot_products();
  };
  // p'Hp, z'r and |r|, each over the three components.
  CHECK(components_summed(6) - components_summed(4) == 2 * 3 * 3);
}

TEST_CASE("CG gives the same answer however seldom the host looks", "[ranks]") {
  Problem problem({8, 6, 10}, {}, false, 0.5);
  NewtonSystem system(problem.space, Hessian::kLumped, {});
  KrylovSystem krylov = system.at(problem.objective, 0.05, 40);
  const auto solved = [&](Index per_look) {
    krylov.iterations_per_look = per_look;
    return conjugate_gradients(problem.space.fourier, krylov, problem.objective.gradient(), nullptr);
  };
  const KrylovSolution often = solved(1), seldom = solved(16);
  CHECK(often.iterations < 15);
  CHECK(seldom.iterations == often.iterations);
  CHECK(distance(*seldom.x, *often.x) == 0);
}

TEST_CASE("The line search halves a step that is too long") {
  Problem problem({13, 11, 17}, {}, false, 0.02);
  Objective& objective = problem.objective;
  const double before = objective.value();
  KrylovSystem too_soft{{}, [](const Spectrum& r) { return copy(r); }, 0.01, 20};
  too_soft.apply = [&](const Spectrum& s) { return scaled(objective.hessian_product(s), 1 / 6.0); };
  CHECK(newton_step(objective, too_soft, 10, false).length == 0.25);
  CHECK(objective.value() < before);
}

TEST_CASE("The velocity stays put if no step lowers the objective") {
  // So stiff that Newton's step, which takes the Hessian for 1, and steepest descent both overshoot.
  Problem problem({13, 11, 17}, {}, false, 1000);
  Objective& objective = problem.objective;
  const double before = objective.value();
  const LinearMap identity = [](const Spectrum& r) { return copy(r); };
  CHECK(newton_step(objective, {identity, identity, 0.01, 20}, 2, false).length == 0);
  CHECK(objective.value() == before);
}

TEST_CASE("Beta falls by tens on the coarsest level, and then the levels get finer") {
  RegisterSettings settings;
  settings.beta_start = 1;
  settings.beta = 5e-3;
  Schedule schedule(settings, 3);
  for (const auto& [level, beta] :
       {std::pair{2, 1.0}, {2, 0.1}, {2, 0.01}, {2, 5e-3}, {1, 5e-3}, {0, 5e-3}}) {
    Schedule resumed(settings, 3);
    resumed.restore(schedule.to_numbers());
    CHECK(resumed.level() == level);
    CHECK(resumed.beta() == Approx(beta));
    CHECK(schedule.last() == (level == 0));
    CHECK(schedule.advance(true) == (level != 0));
  }
}

TEST_CASE("The search finds the smallest safe beta, from either side") {
  RegisterSettings settings;
  settings.jacobian_bound = 0.25;
  const double least_safe = GENERATE(3e-5, 0.02, 0.3, 47.0);
  Schedule schedule(settings, 2);
  int solves = 1;
  while (schedule.advance(schedule.beta() >= least_safe)) REQUIRE(++solves < 12);
  CHECK(schedule.smallest_safe_beta() >= least_safe);
  CHECK(schedule.smallest_safe_beta() < 1.35 * least_safe);
}

}  // namespace
}  // namespace pellucid::testing
