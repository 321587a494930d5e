#include <complex>
#include <numeric>

#include "arrays.hpp"
#include "solver/device/cpu/cpu_device.hpp"
#include "solver/newton/velocity_space.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/operators/derivatives.hpp"
#include "solver/operators/filter.hpp"
#include "solver/operators/interpolator.hpp"
#include "solver/operators/statistics.hpp"
#include "support/catch.hpp"

namespace pellucid::testing {
namespace {

/// Lagrange's formula, term by term.
double lagrange(const Array& f, const Real3& at, int degree) {
  Index3 first{};
  double basis[3][4];
  for (int axis = 0; axis < 3; ++axis) {
    first[axis] = static_cast<Index>(std::floor(at[axis])) - degree / 2;
    for (int k = 0; k <= degree; ++k) {
      basis[axis][k] = 1;
      for (int j = 0; j <= degree; ++j) basis[axis][k] *= j == k ? 1 : (at[axis] - first[axis] - j) / (k - j);
    }
  }
  double value = 0;
  for_each_index({degree + 1, degree + 1, degree + 1}, [&](const Index3& k) {
    const auto [z, y, x] = k;
    value += basis[0][z] * basis[1][y] * basis[2][x] * f({first[0] + z, first[1] + y, first[2] + x});
  });
  return value;
}

Array interpolated(const Array& f, const Fields& displacement, const Real3& step, int degree) {
  const std::array d{gathered(displacement[0]), gathered(displacement[1]), gathered(displacement[2])};
  return {d[0].shape, [&](const Index3& i) {
            return lagrange(f, {i[0] + d[0](i) / step[0], i[1] + d[1](i) / step[1], i[2] + d[2](i) / step[2]},
                            degree);
          }};
}

VelocitySpace cube_space(Engine& engine, const Index3& shape) {
  return {engine, {shape, cube_step(shape)}, {1, 1, 1}};
}

TEST_CASE("Interpolation follows Lagrange's formula, however far the points lie", "[ranks]") {
  Engine engine = test_engine();
  const Real3 step{2, 0.5, 1};
  const Index3 shape = GENERATE(from_range(kAwkwardShapes));
  const int degree = GENERATE(1, 3);
  const auto [reach, source_shape] = GENERATE_COPY(
      table<double, Index3>({{0, shape}, {3, shape}, {60, shape}, {3, {17, 5, 7}}, {9, {1, 3, 2}}}));
  CAPTURE(shape, degree, reach, source_shape);
  const Fields sources = noise_fields(engine, source_shape, degree == 1 ? 3 : 1, 1);
  const Interpolator at(noise_fields(engine, shape, 3, 2, reach), step, degree, source_shape);
  const Fields values = at(sources);
  for (std::size_t k = 0; k < sources.size(); ++k) {
    CHECK(distance(values[k], interpolated(gathered(sources[k]), at.displacement(), step, degree)) < 2e-6);
  }
}

TEST_CASE("Every instruction set interpolates along smooth displacements", "[ranks][cpu]") {
  Engine engine = test_engine();
  // In the first, most cells lie at a face. The second has rows of more than one run of vectors.
  const auto [shape, drift] = GENERATE(table<Index3, double>({{{7, 3, 43}, 9}, {{9, 11, 301}, 0.3}}));
  const int degree = GENERATE(1, 3);
  // The steeper the displacement, the more nodes one vector of points spans.
  const double amplitude = GENERATE(0.2, 1.5, 4.0);
  const Array source = noise(shape, 3);
  const Interpolator at(
      vector_on_cube(engine, shape,
                     [&, drift = drift](const Real3& x) {
                       return Real3{amplitude * std::sin(x[2] + x[1]) - 1.3, amplitude * std::cos(x[2]),
                                    amplitude * std::sin(x[2] + x[0]) + drift * (x[1] - 2.2)};
                     }),
      {1, 1, 1}, degree);
  const Array expected = interpolated(source, at.displacement(), {1, 1, 1}, degree);
  for_each_instruction_set([&] {
    CAPTURE(engine.device().description(), degree, amplitude);
    CHECK(distance(at(to_field(engine, source)), expected) < 2e-6);
  });
}

TEST_CASE("Only the points beyond a halo of four planes are sent", "[ranks]") {
  Engine engine = test_engine();
  const Index3 shape{28, 3, 5};  // so that every rank answers as many points as it sends
  Fields displacement = make_fields(engine, shape, 3, 0);
  displacement[0] = Field(engine, shape, GENERATE(6.5F, -6.5F));
  Interpolator(std::move(displacement), {1, 1, 1}, 1)(Field(engine, shape, 1));
  std::map<std::string, Index> sent = engine.profile().bytes_sent();
  const Index area = engine.ranks().size() > 1 ? 15 : 0;
  CHECK(sent["halo_communication"] == 8 * area * 4);
  // Three planes of points, at 24 bytes to ask and 4 to answer.
  CHECK(sent["point_communication"] == 3 * area * (24 + 4));
}

TEST_CASE("Affine sampling reproduces a linear field and marks what lies outside", "[ranks]") {
  Engine engine = test_engine();
  const Index3 from{11, 7, 13}, to{17, 5, 11};
  const Affine map{{{{0.1, 0, 0.9}, {0, 1.1, 0.1}, {-0.8, 0.2, 0}}}, {-1.5, 0.3, 11}};
  const auto linear = [](const Real3& x) { return x[0] - 2 * x[1] + 0.5 * x[2]; };
  const auto nearest = [&](Real3 x) {
    for (int a = 0; a < 3; ++a) x[a] = std::clamp(x[a], 0.0, from[a] - 1.0);
    return x;
  };
  const AffineSamples samples = sample_affine(
      only(to_field(engine, {from, [&](const Index3& i) { return linear(to_real(i)); }})), map, to);
  CHECK(distance(samples.values[0], {to, [&](const Index3& i) { return linear(nearest(map(to_real(i)))); }}) <
        1e-4);
  CHECK(distance(samples.inside, {to, [&](const Index3& i) {
                                    const Real3 x = map(to_real(i));
                                    double inside = 1;
                                    for (int a = 0; a < 3; ++a)
                                      inside *= std::max(0.0, 1 - std::abs(x[a] - nearest(x)[a]));
                                    return inside;
                                  }}) < 1e-5);
}

TEST_CASE("Derivatives follow their stencils", "[ranks]") {
  Engine engine = test_engine();
  // The CPU cuts the last shape's planes into bands.
  const Index3 shape = GENERATE(from_range(kAwkwardShapes), Index3{3, 37, 300});
  const int order = GENERATE(2, 8);
  const Derivatives derivatives{{2, 0.5, 1}, order};
  const std::vector<double> stencil =
      order == 2 ? std::vector{0.5} : std::vector{672 / 840.0, -168 / 840.0, 32 / 840.0, -3 / 840.0};
  const auto slope = [&](const Array& f, const Index3& at, int axis) {
    double total = 0;
    for (Index k = 1; k <= order / 2; ++k) {
      Index3 ahead = at, behind = at;
      ahead[axis] += k;
      behind[axis] -= k;
      total += stencil[k - 1] * (f(ahead) - f(behind));
    }
    return total / derivatives.step[axis];
  };
  const Fields v = noise_fields(engine, shape, 3, 4);
  const std::array host{gathered(v[0]), gathered(v[1]), gathered(v[2])};
  const Array divergence(shape, [&](const Index3& i) {
    return slope(host[0], i, 0) + slope(host[1], i, 1) + slope(host[2], i, 2);
  });
  const Array volume(shape, [&](const Index3& i) {
    std::array<Real3, 3> jacobian{};
    for (int e = 0; e < 9; ++e) jacobian[e / 3][e % 3] = slope(host[e / 3], i, e % 3) + (e % 4 == 0 ? 1 : 0);
    return determinant(jacobian);
  });
  for_each_instruction_set([&] {
    CAPTURE(shape, order, engine.device().description());
    CHECK(distance(derivatives.divergence(v), divergence) < 2e-6);
    CHECK(distance(derivatives.jacobian_determinant(v), volume) < 1e-5);
  });
  const Fields gradient = derivatives.gradient(v[0]);
  for (int axis = 0; axis < 3; ++axis) {
    CHECK(distance(gradient[axis], {shape, [&](const Index3& i) { return slope(host[0], i, axis); }}) < 2e-6);
  }
}

TEST_CASE("Derivatives converge at their order") {
  Engine engine = test_engine();
  const int order = GENERATE(2, 8);
  const auto error = [&](Index n) {
    const Index3 shape{1, 1, n};
    const Field f = to_field(engine, on_cube(shape, [](const Real3& x) { return std::sin(3 * x[2]); }));
    return distance(Derivatives{cube_step(shape), order}.gradient(f)[2],
                    on_cube(shape, [](const Real3& x) { return 3 * std::cos(3 * x[2]); }));
  };
  CHECK(std::log2(error(16) / error(32)) == Approx(order).epsilon(0.08));
}

TEST_CASE("A blur is a convolution with a Gaussian, for each boundary", "[ranks]") {
  Engine engine = test_engine();
  const Index3 shape = GENERATE(from_range(kAwkwardShapes));
  const Boundary boundary = GENERATE(Boundary::kPeriodic, Boundary::kZero, Boundary::kIgnored);
  const int axis = GENERATE(0, 1, 2);
  CAPTURE(shape, boundary, axis);
  const Array f = noise(shape, 5);
  const Grid grid{shape, {3, 3, 3}};
  Real3 sigma_um{};
  sigma_um[axis] = 6;
  const Array expected(shape, [&](const Index3& at) {
    double total = 0, weights = 0;
    for (Index k = -5; k <= 5; ++k) {  // cut at 2.5 σ
      Index3 source = at;
      source[axis] += k;
      const bool exists = boundary == Boundary::kPeriodic || Box::of(shape).contains(source);
      if (exists) total += std::exp(-k * k / 8.0) * f(source);
      if (exists || boundary == Boundary::kZero) weights += std::exp(-k * k / 8.0);
    }
    return total / weights;
  });
  CHECK(distance(Resampler(engine, grid, grid, sigma_um, boundary)(to_field(engine, f)), expected) < 1e-6);
}

TEST_CASE("Resampling without a blur is trilinear interpolation", "[ranks]") {
  Engine engine = test_engine();
  const Grid from{{13, 7, 22}, {2, 3, 1}, {5, -1, 0}};
  const Grid to =
      GENERATE_COPY(with_shape(from, {29, 5, 31}), with_shape(from, {3, 11, 7}), cells_of(from, 2));
  const Array f = noise(from.shape, 6);
  const Affine map = from.index_from_um() * to.um_from_index();
  CHECK(distance(Resampler(engine, from, to, {}, Boundary::kPeriodic)(to_field(engine, f)),
                 {to.shape, [&](const Index3& i) { return lagrange(f, map(to_real(i)), 1); }}) < 1e-6);
}

TEST_CASE("A window of a filter's result is those planes of the whole, to the bit", "[ranks]") {
  Engine engine = test_engine();
  const Grid from{{13, 7, 22}};
  const Grid to = GENERATE_COPY(with_shape(from, from.shape), with_shape(from, {29, 15, 31}),
                                with_shape(from, {6, 3, 7}));
  const Resampler filter(engine, from, to, {0.8, 1.3, 0.6}, Boundary::kPeriodic);
  const Fields f = noise_fields(engine, from.shape, 2, 13);
  const Array whole = gathered(filter(f)[1]);
  const std::vector<float> window = filter.window(gathered_windows(f), {2, 5})[1].download();
  const Index area = to.shape[1] * to.shape[2];
  CHECK(std::ranges::equal(window, std::span(whole.values).subspan(2 * area, 3 * area)));
}

TEST_CASE("The slab FFT is the discrete Fourier transform", "[ranks]") {
  Engine engine = test_engine();
  const Index3 shape = GENERATE(Index3{11, 3, 5}, Index3{2, 13, 4}, Index3{4, 6, 1}, Index3{7, 5, 12},
                                Index3{1, 16, 10}, Index3{24, 4, 18});
  // The CPU has its own transforms for the last three, which have every radix.
  const auto transpose = GENERATE(Fourier::Transpose::kPointToPoint, Fourier::Transpose::kAllToAll);
  CAPTURE(shape, transpose);
  const Fourier fourier(engine, shape, transpose);
  const Fields f = noise_fields(engine, shape, 3, 7), g = noise_fields(engine, shape, 3, 8);
  const Array host = gathered(f[1]);
  const Real3 h = cube_step(shape);
  const Array expected(fourier.spectrum_shape(), [&](const Index3& at) {
    const Index ky = at[0], kz = at[1], kx = at[2] / 2;
    std::complex<double> total;
    for_each_index(shape, [&](const Index3& i) {
      total += host(i) * std::polar(1.0, -(kz * i[0] * h[0] + ky * i[1] * h[1] + kx * i[2] * h[2]));
    });
    return (at[2] % 2 == 0 ? total.real() : total.imag()) / voxel_count(shape);
  });
  const Spectrum spectrum = fourier.forward(copy(f));
  CHECK(distance(spectrum[1], expected) < 1e-6);
  CHECK(distance(fourier.inverse(spectrum), f) < 2e-6);
  CHECK(fourier.dot(spectrum, fourier.forward(copy(g))) == Approx(mean_dot(f, g)).margin(1e-6));
}

TEST_CASE("The regulariser scales a wave by its symbol", "[ranks]") {
  Engine engine = test_engine();
  const Index3 shape{7, 11, 13};
  const VelocitySpace space = cube_space(engine, shape);
  const Regulariser r{0.3, GENERATE(1, 2, 3), 0.5, 0.02};
  const Real3 k{2, -3, 1}, a{0.5, 1, -2};
  const auto wave = [&](const Real3& amplitude) {
    return vector_on_cube(engine, shape, [&](const Real3& x) {
      const double value = std::cos(k[0] * x[0] + k[1] * x[1] + k[2] * x[2] + 0.4);
      return Real3{amplitude[0] * value, amplitude[1] * value, amplitude[2] * value};
    });
  };
  // |k|² = 14 and k·a = -4
  const double scalar = 0.3 * std::pow(14.25, r.order), along = 0.02 * 15 * -4;
  const Fields expected =
      wave({scalar * a[0] + along * k[0], scalar * a[1] + along * k[1], scalar * a[2] + along * k[2]});
  CHECK(distance(space.fourier.inverse(r.apply(space, space.fourier.forward(wave(a)))), expected) <
        2e-4 * scalar);
}

TEST_CASE("The regulariser is symmetric and inverted exactly, at the Nyquist frequencies too", "[ranks]") {
  Engine engine = test_engine();
  const Index3 shape = GENERATE(Index3{4, 6, 8}, Index3{5, 11, 3});
  const VelocitySpace space = cube_space(engine, shape);
  const Fourier& fourier = space.fourier;
  const Regulariser r{0.3, 1, 0, 0.05};
  const Fields f = noise_fields(engine, shape, 3, 9), g = noise_fields(engine, shape, 3, 10);
  const auto apply = [&](const Fields& v) {
    return fourier.inverse(r.apply(space, fourier.forward(copy(v))));
  };
  CHECK(mean_dot(apply(f), g) == Approx(mean_dot(f, apply(g))).margin(1e-4));

  Fields shifted = combined(1, apply(f), 0.7, f);
  const auto solved = fourier.inverse(r.solve(space, fourier.forward(std::move(shifted)), 0.7));
  CHECK(distance(solved, f) < 1e-4);
  const Spectrum constant = fourier.forward(make_fields(engine, shape, 3, 0.6F));
  CHECK(distance(fourier.inverse(r.solve(space, constant)), make_fields(engine, shape, 3, 2)) < 1e-5);
}

TEST_CASE("Spectral transfer keeps the waves that both grids hold, in place", "[ranks]") {
  Engine engine = test_engine();
  const Grid fine{{13, 16, 11}, cube_step({13, 16, 11})}, coarse = with_shape(fine, {7, 8, 5});
  const VelocitySpace fine_space(engine, fine, {1, 1, 1}), coarse_space(engine, coarse, {1, 1, 1});
  const auto waves = [&](const Grid& grid, double quick) {
    return vector_on_cube(engine, grid.shape, [&](Real3 x) {
      for (int a = 0; a < 3; ++a) x[a] += grid.origin_um[a];
      return Real3{std::sin(3 * x[0] - 3 * x[1] + 2 * x[2]), 1 + std::cos(x[1] - 2 * x[0]),
                   quick * (std::cos(4 * x[1]) + std::sin(3 * x[2]))};
    });
  };
  const Spectrum restricted =
      coarse_space.transferred(fine_space, fine_space.fourier.forward(waves(fine, 1)));
  CHECK(distance(coarse_space.fourier.inverse(restricted), waves(coarse, 0)) < 1e-5);
  CHECK(distance(fine_space.fourier.inverse(fine_space.transferred(coarse_space, restricted)),
                 waves(fine, 0)) < 1e-5);
}

TEST_CASE("Reductions match plain sums, and are the same to the bit on any number of ranks", "[ranks]") {
  Engine engine = test_engine(), alone = test_engine(Ranks());
  const Index3 shape = GENERATE(from_range(kAwkwardShapes));
  const Array a = noise(shape, 11), b = noise(shape, 12);
  const Field x = to_field(engine, a), y = to_field(engine, b), ones(engine, shape, 1);
  CHECK(sum(x) == Approx(std::accumulate(a.values.begin(), a.values.end(), 0.0)).margin(1e-4));
  CHECK(dot(x, y) ==
        Approx(std::inner_product(a.values.begin(), a.values.end(), b.values.begin(), 0.0)).margin(1e-4));
  CHECK(dot(x, y) == dot(to_field(alone, a), to_field(alone, b)));
  CHECK(extremes(x).low == std::ranges::min(a.values));
  CHECK(extremes(x).high == std::ranges::max(a.values));

  std::vector<double> counts(4);
  for (const double value : a.values) ++counts[static_cast<std::size_t>(2 * (value + 1))];
  CHECK(histogram(x, ones, {-1, 1}, 4) == counts);
  const Spread box = spread(ones);
  for (int axis = 0; axis < 3; ++axis) {
    CHECK(box.centre[axis] == Approx((shape[axis] - 1) / 2.0));
    CHECK(box.deviation[axis] == Approx(std::sqrt((shape[axis] * shape[axis] - 1) / 12.0)));
  }
}

TEST_CASE("Quantiles are resolved in spite of a hot voxel", "[ranks]") {
  Engine engine = test_engine();
  const Index3 shape{13, 7, 11};
  const Array ramp(shape, [&](const Index3& i) {
    return i == Index3{12, 6, 10} ? 1e7 : Box::of(shape).offset(i);
  });
  const std::vector<double> found = quantiles(to_field(engine, ramp), Field(engine, shape, 1), {0.1, 0.9});
  CHECK(found[0] == Approx(100).margin(2));
  CHECK(found[1] == Approx(900).margin(2));
}

}  // namespace
}  // namespace pellucid::testing
