#include "solver/selftest_checks.hpp"

#include <numbers>
#include <numeric>
#include <random>

#include "solver/newton/newton_system.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/operators/statistics.hpp"
#include "solver/search/edges.hpp"
#include "solver/similarity/local_fit.hpp"

namespace pellucid {
namespace {

/// For a few roundings in single precision, for many, and for iterations that amplify them.
constexpr double kTight = 1e-5, kLoose = 2e-4, kIterated = 5e-3;

constexpr Real3 kStep{0.5, 0.4, 0.3};

std::span<const Field> some(const Fields& x, std::size_t first, std::size_t count) {
  return std::span(x).subspan(first, count);
}

Fields copies(const Fields& x, std::size_t first, std::size_t count) {
  Fields result;
  for (const Field& field : some(x, first, count)) result.push_back(field.copy());
  return result;
}

CheckOutput joined(Fields a, Fields b) {
  std::ranges::move(b, std::back_inserter(a));
  return {std::move(a)};
}

/// Runs the kernel that `make` builds for `count` new fields.
CheckOutput written(const Fields& x, int count, const auto& make) {
  Fields out = make_fields(x[0].engine(), x[0].shape(), count);
  x[0].engine().run(make(out), x[0].rows());
  return {std::move(out)};
}

std::vector<Check> arithmetic_checks() {
  return {
      {"a x + b y", 3, kTight,
       [](const Fields& x) { return CheckOutput{only(combined(2, x[0], -3, x[1]))}; }},
      {"product, quotient", 6, kTight,
       [](const Fields& x) { return CheckOutput{only(quotient(product(x[0], x[1]), x[2], 2))}; }},
      {"logarithm, exponential", 6, kTight,
       [](const Fields& x) { return CheckOutput{only(exponential(logarithm(x[0].copy(), 0.1)))}; }},
      {"threshold, table", 4, 0,
       [](const Fields& x) {
         return CheckOutput{only(looked_up(above(x[0], 0), {3, 5}))};
       }},
      {"dot product", 1, kTight,
       [](const Fields& x) {
         return CheckOutput{{}, {dot(x[0], x[0])}};
       }},
      {"extremes", 1, 0,
       [](const Fields& x) {
         const Interval range = extremes(x[0]);
         return CheckOutput{{}, {range.low, range.high}};
       }},
      {"histogram", 2, kTight,
       [](const Fields& x) {
         return CheckOutput{{}, histogram(x[0], x[1], {-1, 1}, 256)};
       }},
      {"centre and spread", 3, kLoose,
       [](const Fields& x) {
         const Spread found = spread(ramp(x[0], -1, 1));
         const Real3 &c = found.centre, &d = found.deviation;
         return CheckOutput{{}, {c[0], c[1], c[2], d[0], d[1], d[2]}};
       }},
  };
}

/// Sorts, packs, interpolates and scatters points as if five ranks shared this rank's slab.
template <int Degree>
CheckOutput far_points(const Fields& x) {
  constexpr int kRanks = 5;
  Engine& engine = x[0].engine();
  const Index3 shape = x[0].slab().shape();
  const Range all{0, shape[0]};
  const kernels::DisplacedSlab at{inputs<3>(x), {4, 4, 4}, 0};
  Buffer<std::int32_t> owners = engine.allocate<std::int32_t>(voxel_count(shape));
  engine.run(kernels::Fill<std::int32_t>{owners.data(), -1}, {shape});
  engine.run(kernels::FindOwners{owners.data(), at, {0, shape[0] / 2}, shape[0], kRanks, Degree}, {shape});
  const std::vector<Index> counts = engine.device().count_owners(owners.data(), owners.size(), kRanks);
  const Launch list = over_list(std::reduce(counts.begin(), counts.end()));
  Buffer<Index> offsets = engine.allocate<Index>(list.extent[2]);
  engine.device().sort_by_owner(owners.data(), owners.size(), counts, offsets.data());
  Buffer<kernels::Point> points = engine.allocate<kernels::Point>(offsets.size());
  engine.run(kernels::PackPoints{points.data(), offsets.data(), at, shape[1], shape[2], shape[0]}, list);

  Fields out = make_fields(engine, x[0].shape(), 2, 0);
  const kernels::Planes source{x[3].data(), nullptr, shape, all, all};
  engine.run(kernels::InterpolateList<Degree>{{{source}, {out[0].data()}, 1}, points.data()}, list);
  engine.run(kernels::Scatter{out[1].data(), offsets.data(), out[0].data()}, list);
  return {std::move(out), {counts.begin(), counts.end()}};
}

template <int Degree>
CheckOutput interpolation(const Fields& x) {
  return {Interpolator(copies(x, 0, 3), kStep, Degree)(some(x, 3, 3))};
}

template <int Order>
CheckOutput gradient_in_use(const Fields& x) {
  const Derivatives derivatives{kStep, Order};
  Fields out = copies(x, 3, 4);
  derivatives.with_gradient(x[7], {}, kernels::AddDot{out[3].data(), x[8].data(), 2, inputs<3>(x), {}});
  derivatives.with_gradient(
      x[7], {1, 0, 0}, kernels::AdjointStep{out[3].data(), x[8].data(), {}, outputs<3>(out), 0.25F, false});
  return {std::move(out)};
}

std::vector<Check> spatial_checks() {
  return {
      {"gradient, 2nd order", 4, kTight,
       [](const Fields& x) {
         return CheckOutput{Derivatives{kStep, 2}.gradient(x[0])};
       }},
      {"gradient, 8th order", 4, kTight,
       [](const Fields& x) {
         return CheckOutput{Derivatives{kStep, 8}.gradient(x[0])};
       }},
      {"divergence", 10, kTight,
       [](const Fields& x) {
         return CheckOutput{only(Derivatives{kStep, 8}.divergence(copies(x, 0, 3)))};
       }},
      {"blur", 6, kTight,
       [](const Fields& x) {
         return CheckOutput{only(blurred(x[0], {x[0].shape()}, 1.5, Boundary::kZero))};
       }},
      {"filters along one axis", 6, kTight,
       [](const Fields& x) {
         Fields slopes;
         for (int axis = 0; axis < 3; ++axis)
           slopes.push_back(AxisFilter::slope(x[0].engine(), axis, x[0].shape()[axis], 2)(x[axis]));
         return CheckOutput{std::move(slopes)};
       }},
      {"gradient in use, 2nd order", 0, kTight, gradient_in_use<2>},
      {"gradient in use, 8th order", 0, kTight, gradient_in_use<8>},
      {"resampling", 0, kTight,
       [](const Fields& x) {
         const Grid grid{x[0].shape()};
         return joined(only(resampled(x[0], grid, cells_of(grid, 2), Boundary::kPeriodic)),
                       only(resampled(x[0], grid, with_shape(grid, {9, 10, 11}), Boundary::kIgnored)));
       }},
      {"linear interpolation", 15, kTight, interpolation<1>},
      {"cubic interpolation", 15, kTight, interpolation<3>},
      {"far points, linear", 0, kTight, far_points<1>},
      {"far points, cubic", 0, kTight, far_points<3>},
      {"affine sampling", 0, kLoose,
       [](const Fields& x) {
         AffineSamples samples =
             sample_affine(some(x, 0, 2), Affine::scaling({-1, 1.1, 0.9}, {12.5, -1, 2}), x[0].shape());
         return joined(std::move(samples.values), only(std::move(samples.inside)));
       }},
  };
}

CheckOutput spectral_operators(const Fields& x) {
  const Grid grid{x[0].shape()};
  const VelocitySpace space(x[0].engine(), grid, {8, 8, 8});
  const VelocitySpace coarse(x[0].engine(), with_shape(grid, {8, 9, 10}), space.unit_um);
  const Regulariser regulariser{0.1, 1, 0.5, 1e-3};
  const Spectrum v = space.fourier.forward(copies(x, 0, 3));
  Spectrum sum = regulariser.solve(space, v, 0.1);
  regulariser.add(space, v, sum);
  const double energy = space.fourier.dot(v, regulariser.apply(space, v));
  return {joined(space.fourier.inverse(sum), coarse.transferred(space, v)).fields, {energy}};
}

std::vector<Check> spectral_checks() {
  return {
      {"FFT, with planning", 0, kTight,
       [](const Fields& x) {
         const Fourier fourier(x[0].engine(), x[0].shape());
         Spectrum spectrum = fourier.forward(copies(x, 0, 1));
         Fields back = fourier.inverse(spectrum);
         return joined(std::move(spectrum), std::move(back));
       }},
      {"transpose", 2, 0,
       [](const Fields& x) {
         const Index3 n = x[0].slab().shape();
         return written(x, 1, [&](Fields& out) {
           return kernels::CopyRows{x[0].data(), out[0].data(), {n[1] * n[2], n[2]}, {n[2], n[0] * n[2]}, 2};
         });
       }},
      {"spectral operators", 0, kLoose, spectral_operators},
  };
}

CheckOutput complete_square(const Fields& x) {
  Fields g = copies(x, 0, 3), h = copies(x, 3, 6);
  for (int a = 0; a < 3; ++a) h[a] = scaled(std::move(h[a]), 1, 4);  // positive definite
  x[0].engine().run(kernels::CompleteSquare{outputs<3>(g), outputs<6>(h), inputs<3>(x), inputs<9>(x), 2},
                    x[0].rows());
  return joined(std::move(g), std::move(h));
}

CheckOutput springs(const Fields& x) {
  Engine& engine = x[0].engine();
  Fields g = copies(x, 0, 3), h = copies(x, 3, 6);
  const auto anchors =
      engine.upload(std::vector<kernels::Anchor>{{{2, 3, 2}, {1, 0, -1}}, {{4, 1, 3}, {0, 2, 1}}});
  engine.run(kernels::AddSprings{outputs<3>(g), outputs<6>(h), inputs<3>(x), anchors.data(), anchors.size(),
                                 x[0].planes().begin, to_float(kStep), 1, 3},
             x[0].rows());
  return joined(std::move(g), std::move(h));
}

std::vector<Check> tensor_checks() {
  using namespace kernels;
  return {
      {"pointwise dot product", 8, kTight,
       [](const Fields& x) {
         return written(x, 1, [&](Fields& out) {
           return AddDot{out[0].data(), x[6].data(), 2, inputs<3>(x), inputs<3>(some(x, 3, 3))};
         });
       }},
      {"adjoint step", 11, kTight,
       [](const Fields& x) {
         Field lambda = x[3].copy();
         return written(x, 3, [&](Fields& out) {
           return AdjointStep{lambda.data(), x[4].data(), inputs<3>(x), outputs<3>(out), 0.25F, true};
         });
       }},
      {"density growth", 3, kTight,
       [](const Fields& x) {
         return written(x, 1, [&](Fields& out) {
           return DensityGrowth{out[0].data(), x[0].data(), x[1].data(), 0.25F};
         });
       }},
      {"tensor times vector", 18, kTight,
       [](const Fields& x) {
         Fields v = copies(x, 6, 3);
         x[0].engine().run(MultiplySymmetric{inputs<6>(x), outputs<3>(v)}, x[0].rows());
         return CheckOutput{std::move(v)};
       }},
      {"pull-back", 15, kTight,
       [](const Fields& x) {
         return written(x, 6, [&](Fields& out) {
           return PullBack{inputs<9>(x), inputs<6>(x), outputs<6>(out)};
         });
       }},
      {"determinant", 10, kTight,
       [](const Fields& x) {
         return written(x, 1, [&](Fields& out) { return Determinant{inputs<9>(x), out[0].data()}; });
       }},
      {"completing the square", 0, kLoose, complete_square},
      {"landmark springs", 0, kTight, springs},
      {"affine normal equations", 9, kLoose,
       [](const Fields& x) {
         const AffineMoments kernel{inputs<3>(x), inputs<6>(some(x, 3, 6)), {5, 6, 7}, x[0].planes().begin};
         return CheckOutput{{}, x[0].engine().sum(kernel, x[0].rows(), AffineMoments::kTotals)};
       }},
  };
}

CheckOutput local_fit(const Fields& x) {
  const AtlasLevel atlas{{x[0].shape()}, copies(x, 0, 3), above(x[3], -0.3), {}};
  const Field specimen = combined(1, x[0], 0.5, x[4]), seen(x[0].engine(), x[0].shape(), 1);
  LocalFit fit(atlas, 4, 2);
  // The second fit has robust weights.
  fit.refit(specimen, seen);
  fit.refit(specimen, seen);
  Forces forces = fit.forces(specimen);
  return {joined(std::move(forces.g), std::move(forces.h)).fields,
          {fit.mean_squared_residual(), fit.squared_residual(specimen) / sum(fit.weight())}};
}

CheckOutput edge_correlation(const Fields& x) {
  const Field everywhere(x[0].engine(), x[0].shape(), 1);
  Fields edges = edges_of(x[0], everywhere, {x[0].shape()});
  turn(edges, {rotation({0.3, 0.2, -0.4})}, copies(x, 1, 1));
  const Fourier fourier(x[0].engine(), x[0].shape());
  Fields agreement =
      correlations(fourier, fourier.forward(copy(edges)), fourier.forward(copies(x, 2, edges.size())));
  return joined(std::move(edges), std::move(agreement));
}

/// Two Newton steps. Their CG steps are fixed in number, so that rounding cannot change the path.
CheckOutput registration(const Fields& x) {
  Engine& engine = x[0].engine();
  const Index side = std::min<Index>(x[0].shape()[1], 48);
  const Grid grid{{side, side, side}};
  const Fields waves = selftest_inputs(engine, grid.shape, 4);
  const Field image = blurred(waves[3], grid, 1, Boundary::kPeriodic);
  const double unit = static_cast<double>(side) / (2 * std::numbers::pi);
  const VelocitySpace space(engine, grid, {unit, unit, unit});
  Objective objective(space, {.time_steps = 2, .interpolation = Interpolation::kCubic}, &image);
  objective.set_misfit({only(Interpolator(scaled(copies(waves, 0, 3), 0.3), space.step, 3)(image)), {}});
  objective.set_regulariser({.beta = 1e-2});
  objective.move_to(shared(space.fourier.zeros()));
  const double before = objective.misfit();
  NewtonSystem system(space, Hessian::kGaussNewton, {});
  for (int step = 0; step < 2; ++step) newton_step(objective, system.at(objective, 1e-6, 3), 10, false);
  return {space.fourier.inverse(*objective.velocity()), {objective.misfit() / before}};
}

}  // namespace

std::vector<Check> selftest_checks() {
  std::vector<Check> checks;
  for (const auto& group : {arithmetic_checks(), spatial_checks(), spectral_checks(), tensor_checks()}) {
    checks.insert(checks.end(), group.begin(), group.end());
  }
  checks.push_back({"local fit", 0, kIterated, local_fit});
  checks.push_back({"edges and their correlation", 0, kIterated, edge_correlation});
  checks.push_back({"registration", 0, kIterated, registration});
  return checks;
}

Fields selftest_inputs(Engine& engine, const Index3& shape, int count) {
  Fields fields = make_fields(engine, shape, count);
  std::vector<float> plane(shape[1] * shape[2]);
  for (int k = 0; k < count; ++k) {
    std::array<std::vector<float>, 3> wave;
    for (int a = 0; a < 3; ++a) {
      const double per_voxel = 2 * std::numbers::pi * (1 + (k + a) % 2) / static_cast<double>(shape[a]);
      for (Index i = 0; i < shape[a]; ++i)
        wave[a].push_back(static_cast<float>(std::sin(per_voxel * i + k * (a + 1))));
    }
    for (Index z = fields[k].planes().begin; z < fields[k].planes().end; ++z) {
      std::mt19937 random(z * count + k);
      std::uniform_real_distribution<float> noise(-0.1F, 0.1F);
      float* value = plane.data();
      for (const float along_y : wave[1]) {
        for (const float along_x : wave[2])
          *value++ = 0.3F * (wave[0][z] + along_y + along_x) + noise(random);
      }
      fields[k].upload(z, plane);
    }
  }
  return fields;
}

}  // namespace pellucid
