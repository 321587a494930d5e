#include "phantom_brain.hpp"
#include "solver/levels/image_pyramid.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/operators/statistics.hpp"
#include "solver/tissue/artefacts.hpp"
#include "solver/tissue/cleaning.hpp"
#include "solver/tissue/faces.hpp"
#include "solver/tissue/seams.hpp"
#include "support/catch.hpp"

namespace pellucid::testing::phantom {
namespace {

using Scene = std::function<double(const Real3&)>;

constexpr Index3 kStackShape{96, 56, 76};
constexpr double kStackVoxelUm = 150;
constexpr Real3 kLeftGrey{8500, 4500, 3500}, kRightGrey{8500, 4500, 7500}, kDimGrey{2500, 4000, 5500};
constexpr Real3 kLeftVentricle{5500, 3200, 4000};

Volume stack_of(Engine& engine, const Scene& scene) {
  return stack(engine, kStackShape, kStackVoxelUm, scene);
}

/// A stack that lies as the atlas does, cleaned. The camera adds 100 to 1000 times the scene.
CleanStack cleaned(Engine& engine, const Scene& scene) {
  const Volume raw = stack_of(engine, [&](const Real3& x) { return 100 + 1000 * scene(x); });
  return clean_stack(raw, Field(engine, kStackShape, 1), atlas(engine), ontology(), Coverage::kWhole, {}, {});
}

/// The posterior of such a stack, as `register` finds it.
struct Classes {
  Classes(Engine& engine, const Scene& scene) {
    AtlasImages images = atlas(engine);
    const Grid grid = images.grid;
    Field specimen = std::move(cleaned(engine, scene).image.sampled(grid).values[0]);
    Prepared prepared{std::move(images), std::move(specimen), Field(engine, grid.shape, 1), {}};
    const Ontology structures = ontology();
    ImagePyramid pyramid(prepared, structures, Coverage::kWhole);
    TissueClasses found = pyramid.classify(0, pyramid.at(0).specimen[0], pyramid.at(0).specimen[1]);
    gap = {std::move(found.gap), grid, {}};
    fluid = {std::move(found.fluid), grid, {}};
    lesion = {std::move(found.lesion), grid, {}};
  }
  Volume gap, fluid, lesion;
};

double mm3(const Volume& share) { return sum(share.values) * share.grid.voxel_volume_um3() * 1e-9; }
double ball_mm3(double radius_mm) { return 2 * kTurn / 3 * std::pow(radius_mm, 3); }

/// The root mean square difference from the clean brain, in its grey matter.
double error_in_tissue(const Field& image) {
  const Field clean = stack_of(image.engine(), brightness_at).values, tissue = above(clean, 0.7);
  const Field off = combined(1, image, -1, clean);
  return std::sqrt(dot(product(off, off), tissue) / sum(tissue));
}

TEST_CASE("The tissue model evens out the light, whatever the medium", "[cpu]") {
  Engine engine = test_engine();
  const double medium = GENERATE(0.0, 0.5, 1.6);
  const Scene scene = [&](const Real3& x) {
    return brightness_at(x) * std::exp((x[0] - 7000) / 6000) + (label_at(x) == 0 ? medium : 0);
  };
  const CleanStack clean = cleaned(engine, scene);
  CHECK(clean.response.gain > 0);
  CHECK(mm3(Classes(engine, scene).lesion) == 0);
  // The light alone makes an error of 0.5.
  CHECK(error_in_tissue(clean.image.values) < 0.2);
}

TEST_CASE("The tissue model turns inverted contrast back") {
  Engine engine = test_engine();
  const CleanStack clean = cleaned(engine, [](const Real3& x) { return 2 - brightness_at(x); });
  CHECK(clean.response.gain < 0);
  CHECK(error_in_tissue(clean.image.values) < 0.1);
}

TEST_CASE("Dim tissue is not lost, and a gap is") {
  Engine engine = test_engine();
  const Scene scene = [](const Real3& x) {
    const double light = 0.1 + 0.9 / (1 + std::exp((6000 - x[0]) / 1000));
    return distance_between(x, kLeftGrey) < 1200 ? 0 : light * brightness_at(x);
  };
  const Volume image = cleaned(engine, scene).image;
  CHECK(value_at(image, kDimGrey) == Approx(brightness_at(kDimGrey)).margin(0.25));
  CHECK(value_at(image, kLeftGrey) < 0.05);
  CHECK(mm3(Classes(engine, scene).gap) == Approx(ball_mm3(1.2)).epsilon(0.25));
}

TEST_CASE("A mass is a lesion, bright or dark, on one side or on the midline", "[ranks]") {
  Engine engine = test_engine();
  const auto [centre, brightness] =
      GENERATE(table<Real3, double>({{kLeftGrey, 3}, {kLeftGrey, 0.4}, {{8500, 4000, kMidlineUm}, 3}}));
  const Classes found(engine, [at = centre, value = brightness](const Real3& x) {
    return distance_between(x, at) < 1300 ? value : brightness_at(x);
  });
  CHECK(value_at(found.lesion, centre) + value_at(found.gap, centre) == Approx(1));
  CHECK(mm3(found.lesion) == Approx(ball_mm3(1.3)).epsilon(0.5));
  CHECK(value_at(found.lesion, kRightGrey) == 0);
}

TEST_CASE("A label of any brightness costs no tissue, and is no lesion", "[cpu]") {
  Engine engine = test_engine();
  const double label = GENERATE(3, 30, 300);
  // It fills one structure, and a layer that no structure of the atlas follows.
  const Scene scene = [&](const Real3& x) {
    const bool labelled = label_at(x) == kFront || (label_at(x) == kGrey && std::abs(x[1] - 5500) < 150);
    return brightness_at(x) * (labelled ? label : 1);
  };
  const Classes found(engine, scene);
  CHECK(mm3(found.gap) + mm3(found.fluid) + mm3(found.lesion) < 3);  // of 340
  CHECK(value_at(cleaned(engine, scene).image, kLeftGrey) == Approx(brightness_at(kLeftGrey)).margin(0.3));
}

TEST_CASE("Ventricles widen by degrees, and a crack through one is a gap", "[cpu]") {
  Engine engine = test_engine();
  const auto fluid_beyond = [&](double width_um) {
    return mm3(Classes(engine, [&](const Real3& x) {
                 return distance_between(x, kLeftVentricle) < width_um ? 0.05 : brightness_at(x);
               }).fluid);
  };
  double last = fluid_beyond(0);
  CHECK(last < 0.2);  // within the atlas's own ventricles, which hold 3.4 mm³
  for (const double width_um : {700, 800, 900, 1000}) {
    const double now = fluid_beyond(width_um),
                 added = ball_mm3(width_um / 1000) - ball_mm3(width_um / 1000 - 0.1);
    CHECK(now > last);
    CHECK(now - last < 2 * added);
    last = now;
  }
  const Classes cracked(engine,
                        [](const Real3& x) { return std::abs(x[0] - 5500) < 250 ? 0 : brightness_at(x); });
  CHECK(mm3(cracked.gap) > 10);
  CHECK(mm3(cracked.fluid) < 0.05 * mm3(cracked.gap));
}

TEST_CASE("A tile of zeros was not imaged") {
  Engine engine = test_engine();
  const CleanStack clean =
      cleaned(engine, [](const Real3& x) { return x[0] > 7000 && x[2] < 4500 ? -0.1 : brightness_at(x); });
  CHECK(value_at(clean.not_imaged, kLeftGrey) == 1);
  CHECK(value_at(clean.not_imaged, kRightGrey) == 0);
}

TEST_CASE("A stained rim is found and divided out") {
  Engine engine = test_engine();
  const Scene rimmed = [](const Real3& x) {
    const double depth_um = std::max(0.0, 1 - outer_radius(x)) * 4000;
    return brightness_at(x) * (1 + 8 * std::exp(-depth_um / 200));
  };
  const CleanStack clean = cleaned(engine, rimmed);
  CHECK(clean.rim > 0.5);
  CHECK(error_in_tissue(clean.image.values) < 0.4 * error_in_tissue(stack_of(engine, rimmed).values));
  CHECK(cleaned(engine, brightness_at).rim == 0);
}

TEST_CASE("Stripes along any axis are divided out, and a brain without them is left alone", "[cpu]") {
  Engine engine = test_engine();
  const int axis = GENERATE(0, 1, 2);
  const Volume striped = stack_of(engine, [&](const Real3& x) {
    const double line = x[(axis + 1) % 3] / kStackVoxelUm * 101 + x[(axis + 2) % 3] / kStackVoxelUm;
    return brightness_at(x) * (1 + 0.15 * std::sin(line * line));
  });
  CHECK(error_in_tissue(destriped(striped.values.copy(), striped.grid, 1)) <
        0.7 * error_in_tissue(striped.values));
  CHECK(error_in_tissue(destriped(stack_of(engine, brightness_at).values, striped.grid, 1)) < 0.03);
}

TEST_CASE("A speck is dimmed, and the tissue around it is not") {
  Engine engine = test_engine();
  Volume image = stack_of(
      engine, [](const Real3& x) { return distance_between(x, kLeftGrey) < 100 ? 40 : brightness_at(x); });
  REQUIRE(value_at(image, kLeftGrey) == 40);
  image.values = despeckled(std::move(image.values), image.grid, 1);
  CHECK(value_at(image, kLeftGrey) < 3);
  CHECK(error_in_tissue(image.values) < 0.01);
}

TEST_CASE("A blade's cut is a flat face, even a little askew, and a brain's surface is not", "[ranks]") {
  Engine engine = test_engine();
  CHECK(sum(flat_faces(stack_of(engine, brightness_at), 1)) == 0);
  const double slope = GENERATE(0.0, 0.05);
  Volume faces = stack_of(engine, [&](const Real3& x) {
    return x[0] + slope * (x[2] - kMidlineUm) < 8000 ? brightness_at(x) : 0;
  });
  faces.values = flat_faces(faces, 1);
  for (const double ml : {3000, 5500, 8000})
    CHECK(value_at(faces, {8000 - slope * (ml - kMidlineUm), 4000, ml}) == 1);
  CHECK(value_at(faces, {6500, 4000, kMidlineUm}) == 0);
}

TEST_CASE("Behind a face the fit sees tissue go on, and the tables see that it does not", "[ranks]") {
  Engine engine = test_engine();
  AtlasImages images = atlas(engine);
  const Grid grid = images.grid;
  const Field along = coordinate(engine, grid, 0), faces = above(along, 8300);
  Prepared prepared{std::move(images), below(along, 8300), complement(faces.copy()), {}};
  prepared.findings.grid = grid;
  prepared.findings.faces = faces.copy();
  const Ontology structures = ontology();
  ImagePyramid pyramid(prepared, structures, Coverage::kPartial);
  const auto brightness = [&](Index level, std::size_t image, const Real3& at) {
    const ImagePyramid::Images& held = pyramid.at(level);
    return std::exp(value_at({held.specimen[image].copy(), held.atlas.grid, {}}, at)) -
           pyramid.atlas().recipe.log_offset;
  };
  CHECK(brightness(0, 0, kLeftGrey) == Approx(1).margin(0.05));
  CHECK(brightness(1, 0, {8100, 4500, 3500}) == Approx(1).margin(0.05));
  CHECK(brightness(0, 2, kLeftGrey) == Approx(0).margin(1e-4));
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
