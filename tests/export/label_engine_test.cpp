#include <map>
#include <random>

#include "export/volumes/sources.hpp"
#include "fixture.hpp"
#include "support/catch.hpp"

namespace pellucid::testing {
namespace {

double distance(const Real3& a, const Real3& b) { return std::hypot(a[0] - b[0], a[1] - b[1], a[2] - b[2]); }

/// The vote, written as plainly as possible.
Label plain_vote(const Scene& scene, const Real3& atlas_um) {
  const Real3 x = scene.atlas.index_from_um()(atlas_um);
  std::map<Label, double> weights;
  for (int corner = 0; corner < 8; ++corner) {
    Index3 voxel{};
    double weight = 1;
    for (int axis = 0; axis < 3; ++axis) {
      voxel[axis] = static_cast<Index>(std::floor(x[axis])) + (corner >> axis & 1);
      weight *= 1 - std::abs(x[axis] - static_cast<double>(voxel[axis]));
    }
    weights[scene.label(voxel)] += weight;
  }
  return std::ranges::max_element(weights, {}, [](const auto& entry) { return entry.second; })->first;
}

/// Blocks of 2 x 3 x 2 voxels with scattered ids, up to the atlas's edges.
Label patchwork(const Index3& i) {
  const auto mixed =
      static_cast<Label>(i[0] / 2 * 7919 + i[1] / 3 * 104729 + i[2] / 2 * 1299709) * 2654435761U;
  return std::array{Label{0}, Scene::kCortex, Scene::kNucleus, Scene::kMarker,
                    Scene::kTract}[(mixed >> 9) % 5];
}

std::vector<Real3> random_points(const Grid& grid, double from, double to, int count) {
  std::mt19937 random(5);
  std::uniform_real_distribution<double> share(from, to);
  std::vector<Real3> points(count);
  for (Real3& point : points) {
    for (int axis = 0; axis < 3; ++axis) point[axis] = share(random) * grid.extent_um()[axis];
  }
  return points;
}

/// How many voxels of the box differ from what their points give.
Index disagreements(const Registration& registration, const Grid& grid, const Box& box) {
  std::vector<Real3> points = positions_in(grid, box);
  registration.transform.to_atlas(points);
  std::vector<Site> expected(points.size());
  registration.labels.sites_at(points, expected);
  std::vector<Label> labels(points.size());
  std::vector<Hemisphere> sides(points.size());
  registration.labels.read(grid, box, labels, sides);
  Index count = 0;
  for (std::size_t i = 0; i < points.size(); ++i) count += expected[i] == Site{labels[i], sides[i]} ? 0 : 1;
  return count;
}

}  // namespace

TEST_CASE("the transform follows its closed form both ways, with any cache") {
  const Fixture fixture({.orientation = Orientation("rpi"), .field_spacing_um = {12, 40, 20}});
  const Transform starved(fixture.files.transform, 1);
  const std::vector<Real3> points = random_points(fixture.scene.atlas, 0.1, 0.9, 2000);
  std::vector<Real3> there = points;
  starved.to_specimen(there);
  std::vector<Real3> back = there;
  starved.to_atlas(back);
  for (std::size_t i = 0; i < points.size(); ++i) {
    REQUIRE(distance(there[i], fixture.scene.to_specimen(points[i])) < 0.3);
    REQUIRE(distance(back[i], points[i]) < 0.5);
    REQUIRE(there[i] == fixture.registration.transform.to_specimen(points[i]));
  }
}

TEST_CASE("the tile cache continues a volume with its edges") {
  const Index3 shape{7, 5, 11};
  const auto value = [&](Index3 i) {
    for (int axis = 0; axis < 3; ++axis) i[axis] = std::clamp<Index>(i[axis], 0, shape[axis] - 1);
    return i[0] < 3 ? Index{-1} : Box::of(shape).offset(i);
  };
  const TileCache<Index> cache(shape, 3, 500, [&](const Box& box, std::span<Index> values) {
    for_each_voxel(box, [&](const Index3& i) { values[box.offset(i)] = value(i); });
  });
  TileCache<Index>::Cursor cursor(cache);
  std::mt19937 random(1);
  for (int trial = 0; trial < 500; ++trial) {
    Window<Index> window;
    Box box;
    for (int axis = 0; axis < 3; ++axis) {
      box.begin[axis] = static_cast<Index>(random() % 20) - 6;
      box.end[axis] = box.begin[axis] + 2 + static_cast<Index>(random() % 8);
    }
    cache.read(box, window);
    std::vector<Index> expected;
    for_each_voxel(box, [&](const Index3& i) { expected.push_back(value(i)); });
    REQUIRE(window.values == expected);
    REQUIRE(cursor.corners(box.begin) == window.corners(box.begin));
  }
}

TEST_CASE("a point's label is the weighted vote, and nothing wraps") {
  const Fixture fixture({.annotation = patchwork});
  const LabelEngine& engine = fixture.registration.labels;
  const std::vector<Real3> points = random_points(fixture.scene.atlas, -0.2, 1.2, 20000);
  std::vector<Site> sites(points.size());
  engine.sites_at(points, sites);
  for (std::size_t i = 0; i < points.size(); ++i) {
    REQUIRE(sites[i].label == plain_vote(fixture.scene, points[i]));
    const Hemisphere side = points[i][2] < 525 ? Hemisphere::kLeft : Hemisphere::kRight;
    REQUIRE(sites[i].side == (sites[i].label == 0 ? Hemisphere::kNone : side));
  }
  for (const double far : {-1e300, 1e19, 4294967296.0 * 50, std::nan(""), HUGE_VAL}) {
    CHECK(engine.site_at({300, 300, far}) == Site{});
    CHECK(engine.site_at(fixture.registration.transform.to_atlas({far, 300, 300})) == Site{});
  }
}

TEST_CASE("a specimen as coarse as the atlas gets the nearest voxel's label") {
  const Fixture fixture(
      {.specimen_shape = {31, 27, 31}, .specimen_spacing_um = {48, 40, 41}, .annotation = patchwork});
  for (const Real3& point : random_points(fixture.scene.atlas, -0.2, 1.2, 2000)) {
    const Real3 x = fixture.scene.atlas.index_from_um()(point);
    const Index3 nearest{std::llround(x[0]), std::llround(x[1]), std::llround(x[2])};
    REQUIRE(fixture.registration.labels.site_at(point).label == fixture.scene.label(nearest));
  }
  const Grid raw = fixture.scene.specimen_grid();
  CHECK(disagreements(fixture.registration, raw, Box::of(raw.shape)) == 0);
}

TEST_CASE("every voxel gets exactly its point's site, at any resolution", "[slow]") {
  Scene scene{.orientation = Orientation(GENERATE("asl", "irp")), .annotation = patchwork};
  SECTION("in a gentle field") {}
  SECTION("in a field that nearly folds") { scene.bend_um = 250; }
  SECTION("where the nearest voxel decides, in a field that nearly folds") {
    scene.specimen_shape = {31, 27, 31};
    scene.specimen_spacing_um = {48, 40, 41};
    scene.bend_um = 250;
  }
  SECTION("in a field finer than the voxels") { scene.field_spacing_um = {19, 300, 7}; }
  const Fixture fixture(scene);
  std::mt19937 random(2);
  for (const Real3& spacing :
       {Real3{5, 0.585, 0.585}, Real3{4, 2, 3}, Real3{11, 11, 11}, Real3{60, 45, 130}}) {
    for (int trial = 0; trial < 6; ++trial) {
      Grid grid{{}, spacing};
      for (double& origin : grid.origin_um) origin = static_cast<double>(random() % 1100);
      const Box box{{-2, -30, -41}, {3, 29, 50}};
      REQUIRE(disagreements(fixture.registration, grid, box) == 0);
    }
  }
}

TEST_CASE("the labels that are kept of the raw voxels serve any box of them") {
  const Fixture fixture(
      {.specimen_shape = {19, 70, 140}, .specimen_spacing_um = {70, 17, 9}, .annotation = patchwork});
  const Grid& raw = fixture.registration.specimen_grid();
  const Grid moved{{}, raw.spacing_um, raw.um_from_index()({14, 60, 120})};
  // Across the corner of eight tiles, a section, and beyond the faces.
  for (const Box& box :
       {Box{{0, 0, 0}, {4, 9, 19}}, Box{{-14, -60, 7}, {5, 10, 8}}, Box{{3, 8, 15}, {7, 12, 25}}})
    CHECK(disagreements(fixture.registration, moved, box) == 0);
}

TEST_CASE("voxels agree with points where votes are tied") {
  const Fixture fixture({.specimen_shape = {51, 35, 43},
                         .specimen_spacing_um = {25, 25, 25},
                         .tilt = {},
                         .scale = 1,
                         .bend_um = 0,
                         .annotation = patchwork});
  const Grid fine{{}, {25, 2.5, 2.5}};
  CHECK(disagreements(fixture.registration, fine, {{8, 90, 150}, {14, 170, 260}}) == 0);
}

TEST_CASE("the affine part's labels are those of a transform without a field") {
  const Fixture bent;
  const Fixture straight({.bend_um = 0});
  const Grid& grid = bent.registration.specimen_grid();
  const auto same = [](const SiteRun& a, const SiteRun& b) {
    return a.length == b.length && a.site == b.site;
  };
  const auto expected = straight.registration.labels.site_runs(grid, Box::of(grid.shape));
  CHECK(std::ranges::equal(bent.registration.labels.affine_site_runs(grid, Box::of(grid.shape)), expected,
                           same));
  CHECK_FALSE(
      std::ranges::equal(bent.registration.labels.site_runs(grid, Box::of(grid.shape)), expected, same));
}

TEST_CASE("a hemisphere that the specimen lacks gets no labels") {
  const Coverage coverage = GENERATE(Coverage::kLeft, Coverage::kRight);
  const Hemisphere present = coverage == Coverage::kLeft ? Hemisphere::kLeft : Hemisphere::kRight;
  const Fixture fixture({.coverage = coverage});
  const Grid& grid = fixture.registration.specimen_grid();
  std::map<Label, Index> counts;
  for (const SiteRun& run : fixture.registration.labels.site_runs(grid, Box::of(grid.shape))) {
    counts[run.site.label] += run.length;
    REQUIRE((run.site.label == 0 || run.site.side == present));
  }
  CHECK(counts.contains(Scene::kMarker) == (coverage == Coverage::kLeft));
  CHECK(counts.contains(Scene::kCortex));
  CHECK((fixture.registration.labels.site_at({625, 425, 500}).label != 0) == (coverage == Coverage::kLeft));
  CHECK(disagreements(fixture.registration, grid, Box::of(grid.shape)) == 0);
}

}  // namespace pellucid::testing
