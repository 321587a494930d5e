#include "solver/similarity/local_fit.hpp"

#include "arrays.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/operators/statistics.hpp"
#include "support/catch.hpp"

namespace pellucid::testing {
namespace {

constexpr Index3 kShape{23, 19, 29};
constexpr double kWindow = 4;

double texture(const Real3& x) {
  return std::sin(3 * x[0]) + std::cos(3 * x[1] + x[0]) + std::sin(4 * x[2] - x[1]);
}
double blobs(const Real3& x) { return std::cos(2 * x[0] - 3 * x[2]); }

/// The masked corner is there for the columns that the fit skips.
AtlasLevel make_atlas(Engine& engine) {
  AtlasLevel atlas{{kShape},
                   only(to_field(engine, on_cube(kShape, texture))),
                   to_field(engine, {kShape, [](const Index3& i) { return i[1] < 9 && i[2] < 9 ? 0 : 1; }}),
                   {}};
  atlas.features.push_back(to_field(engine, on_cube(kShape, blobs)));
  return atlas;
}

/// The atlas in another contrast, moved by `shift` voxels.
Field make_specimen(Engine& engine, const Real3& shift) {
  return to_field(engine, on_cube(kShape, [&](Real3 x) {
                    for (int a = 0; a < 3; ++a) x[a] -= shift[a] * cube_step(kShape)[a];
                    return 0.7 - 2 * texture(x) + 0.5 * blobs(x);
                  }));
}

TEST_CASE("The local fit recovers known coefficients", "[ranks]") {
  Engine engine = test_engine();
  const AtlasLevel atlas = make_atlas(engine);
  const Field specimen = make_specimen(engine, {});
  LocalFit fit(atlas, kWindow, 2);
  fit.refit(specimen, Field(engine, kShape, 1));
  const std::array truth{0.7, -2.0, 0.5};
  for (int k = 0; k < 3; ++k) {
    CHECK(distance(fit.model().coefficients[k],
                   {fit.cell_grid().shape, [&](const Index3&) { return truth[k]; }}) < 2e-3);
  }
  CHECK(distance(product(fit.prediction(), atlas.mask), gathered(product(specimen, atlas.mask))) < 5e-3);
}

TEST_CASE("The local fit follows a contrast that changes sign", "[ranks]") {
  Engine engine = test_engine();
  const AtlasLevel atlas = make_atlas(engine);
  LocalFit fit(atlas, kWindow, 2);
  fit.refit(
      to_field(engine,
               on_cube(kShape, [](const Real3& x) { return (x[2] < kTurn / 2 ? 1 : -1) * texture(x); })),
      Field(engine, kShape, 1));
  const Array gain = gathered(fit.model().coefficients[1]);
  CHECK(gain({2, 3, 0}) == Approx(1).margin(0.1));
  CHECK(gain({2, 3, -1}) == Approx(-1).margin(0.1));
}

TEST_CASE("The local fit's forces point to where the specimen has moved, on any number of ranks", "[ranks]") {
  const int axis = GENERATE(0, 1, 2);
  const Index cell = GENERATE(1, 4);
  CAPTURE(axis, cell);
  Real3 shift{};
  shift[axis] = axis == 1 ? -0.4 : 0.4;
  const auto forces_on = [&](Engine& engine) {
    const AtlasLevel atlas = make_atlas(engine);
    const Field specimen = make_specimen(engine, shift), seen(engine, kShape, 1);
    LocalFit fit(atlas, kWindow, cell);
    for (int pass = 0; pass < 2; ++pass) fit.refit(specimen, seen);
    return fit.forces(specimen);
  };
  Engine engine = test_engine(), alone = test_engine(Ranks());
  const Forces forces = forces_on(engine), on_one_rank = forces_on(alone);
  CHECK(-sum(forces.g[axis]) / sum(forces.h[axis]) == Approx(shift[axis]).epsilon(0.3));
  const double largest = extremes(forces.h[axis]).high;
  CHECK(distance(forces.g, on_one_rank.g) < 1e-4 * largest);
  CHECK(distance(forces.h, on_one_rank.h) < 1e-4 * largest);
}

}  // namespace
}  // namespace pellucid::testing
