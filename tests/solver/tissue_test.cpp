
#include "phantom_brain.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/operators/statistics.hpp"
#include "solver/tissue/seams.hpp"
#include "solver/tissue/tissue_model.hpp"
#include "support/catch.hpp"

namespace pellucid::testing::phantom {
namespace {

constexpr Index3 kStackShape{96, 56, 76};
constexpr double kStackVoxelUm = 150;
constexpr Real3 kLeftGrey{8500, 4500, 3500}, kRightGrey{8500, 4500, 7500}, kDimGrey{2500, 4000, 5500};

/// The model of a stack that lies as the atlas does. The camera adds 100 to 1000 times the scene.
TissueModel model_of(Engine& engine, const std::function<double(const Real3&)>& scene) {
  const Volume raw =
      stack(engine, kStackShape, kStackVoxelUm, [&](const Real3& x) { return 100 + 1000 * scene(x); });
  return {raw, Field(engine, kStackShape, 1), atlas(engine), ontology(), Coverage::kWhole, {}, true};
}

/// The mean difference from the clean brain, in its grey matter.
double error_in_tissue(TissueModel model) {
  const Volume cleaned = std::move(model).cleaned();
  Engine& engine = cleaned.values.engine();
  const Field clean = stack(engine, kStackShape, kStackVoxelUm, brightness_at).values,
              tissue = above(clean, 0.7);
  const Field off = combined(1, cleaned.values, -1, clean);
  return std::sqrt(dot(product(off, off), tissue) / sum(tissue));
}

TEST_CASE("The tissue model evens out the light, whatever the medium") {
  Engine engine = test_engine();
  const double medium = GENERATE(0.0, 0.5, 1.6);
  TissueModel model = model_of(engine, [&](const Real3& x) {
    return brightness_at(x) * std::exp((x[0] - 7000) / 6000) + (label_at(x) == 0 ? medium : 0);
  });
  CHECK_FALSE(model.inverted());
  CHECK(sum(model.foreign().values) == 0);
  // The light alone makes an error of 0.5.
  const double error = error_in_tissue(std::move(model));
  CHECK(error < 0.2);
}

TEST_CASE("The tissue model turns inverted contrast back") {
  Engine engine = test_engine();
  TissueModel model = model_of(engine, [](const Real3& x) { return 2 - brightness_at(x); });
  CHECK(model.inverted());
  const double error = error_in_tissue(std::move(model));
  CHECK(error < 0.1);
}

TEST_CASE("Dim tissue is not lost, and a gap is") {
  Engine engine = test_engine();
  const Volume cleaned = model_of(engine, [](const Real3& x) {
                           const double light = 0.1 + 0.9 / (1 + std::exp((6000 - x[0]) / 1000));
                           return distance_between(x, kLeftGrey) < 1200 ? 0 : light * brightness_at(x);
                         }).cleaned();
  CHECK(value_at(cleaned, kDimGrey) == Approx(brightness_at(kDimGrey)).margin(0.25));
  CHECK(value_at(cleaned, kLeftGrey) < 0.05);
}

TEST_CASE("A bright mass on one side is a lesion, and a stain on both is not", "[ranks]") {
  Engine engine = test_engine();
  const bool both = GENERATE(false, true);
  const TissueModel model = model_of(engine, [&](const Real3& x) {
    const bool bright =
        distance_between(x, kLeftGrey) < 1100 || (both && distance_between(x, kRightGrey) < 1100);
    return bright ? 3 : brightness_at(x);
  });
  const double mm3 = sum(model.foreign().values) * model.foreign().grid.voxel_volume_um3() * 1e-9;
  CHECK(value_at(model.foreign(), kLeftGrey) == (both ? 0 : 1));
  CHECK(mm3 == Approx(both ? 0 : 2 * kTurn / 3 * std::pow(1.1, 3)).epsilon(0.5));
}

TEST_CASE("A tile of zeros was not imaged") {
  Engine engine = test_engine();
  const TissueModel model =
      model_of(engine, [](const Real3& x) { return x[0] > 7000 && x[2] < 4500 ? -0.1 : brightness_at(x); });
  CHECK(value_at(model.not_imaged(), kLeftGrey) == 1);
  CHECK(value_at(model.not_imaged(), kRightGrey) == 0);
}

TEST_CASE("Bands are taken for gain along any axis") {
  Engine engine = test_engine();
  const int axis = GENERATE(0, 1, 2);
  const auto band = [&](const Real3& x) {
    return std::exp(0.3 * std::sin(std::pow(x[axis] / kStackVoxelUm, 2)));
  };
  const Volume clean = stack(engine, kStackShape, kStackVoxelUm, brightness_at);
  const Field banded = product(clean.values, stack(engine, kStackShape, kStackVoxelUm, band).values);
  const auto error = [&](const Field& image) {
    const Field off = combined(1, image, -1, clean.values);
    return std::sqrt(dot(off, off));
  };
  CHECK(error(quotient(banded.copy(), seam_gain(banded, clean.grid, 1))) < 0.55 * error(banded));
}

}  // namespace
}  // namespace pellucid::testing::phantom
