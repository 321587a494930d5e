#include <numbers>
#include <random>

#include "core/files/atomic_file.hpp"
#include "detect/blocks/block_files.hpp"
#include "detect/segments/objects.hpp"
#include "detect/segments/segmentation.hpp"
#include "scene.hpp"
#include "store/transform/trilinear.hpp"
#include "support/catch.hpp"
#include "support/support.hpp"

namespace pellucid::testing {
namespace {

constexpr Real3 kSegmentVoxel{4, 2, 2};
const detect::SegmentSettings kFibres{SegmentShape::kFibres, 6}, kBlobs{SegmentShape::kBlobs, 24};

detect::Segmentation whole_of(const Scene& scene, const detect::SegmentSettings& settings) {
  return {"the scene", scene.source(), settings, detect::SearchArea(Box::of(scene.grid.shape))};
}

struct Segmented {
  explicit Segmented(const detect::Segmentation& wanted, int threads = 2) : mask({}) {
    const ScratchFolder folder;
    Context context = test_context();
    context.threads = threads;
    detect::write_segment(wanted, folder / "mask.h5", {}, false, context);
    context.ranks.barrier();
    const SegmentReader reader(folder / "mask.h5");
    mask = reader.read(Box::of(reader.grid(0).shape));
    voxels = reader.totals().voxels;
    length_um = static_cast<double>(reader.totals().length_units) * reader.header().length_unit_um();
    detect::for_each_object(reader, context,
                            [&](const detect::MaskObject& object) { objects.push_back(object); });
  }

  MaskBox mask;
  Index voxels = 0;
  double length_um = 0;
  std::vector<detect::MaskObject> objects;
};

/// Returns its length in µm.
double add_fibre(Scene& scene, const Real3& middle, const Real3& direction, double length_um,
                 float brightness) {
  Real3 from{}, to{};
  for (int axis = 0; axis < 3; ++axis) {
    const double half =
        length_um / 2 * direction[axis] / distance_between(direction, {}) / kSegmentVoxel[axis];
    from[axis] = middle[axis] - half;
    to[axis] = middle[axis] + half;
  }
  scene.add_tube(from, to, kFibres.width_um, brightness);
  return length_um;
}

Scene tangle(const Index3& shape, Index fibres, unsigned seed) {
  Scene scene({shape, kSegmentVoxel});
  std::mt19937 random(seed);
  std::uniform_real_distribution<double> share(0, 1);
  for (Index i = 0; i < fibres; ++i) {
    const Real3 size = to_real(shape),
                middle{share(random) * size[0], share(random) * size[1], share(random) * size[2]};
    add_fibre(scene, middle, {share(random) - 0.5, share(random) - 0.5, share(random) - 0.5}, 100, 300);
    scene.add_ball({middle[0], size[1] - middle[1], middle[2]}, {24, 24}, 400);
  }
  scene.add_noise(10, seed);
  return scene;
}

TEST_CASE("A fibre has its length in any direction") {
  const Real3 direction = GENERATE(Real3{1, 0, 0}, Real3{0, 1, 0}, Real3{0, 0, 1}, Real3{0, 1, 1},
                                   Real3{1, 1, 0}, Real3{1, 1, 1}, Real3{0.2, 1, 0.4}, Real3{1, 0.2, 0.3});
  CAPTURE(direction);
  Scene scene({{56, 112, 112}, kSegmentVoxel});
  const double length_um = add_fibre(scene, {27.7, 55.4, 56.2}, direction, 190, 200);
  scene.add_noise(10, 1);
  const Segmented found(whole_of(scene, kFibres));
  CHECK(found.objects.size() == 1);
  CHECK(std::abs(found.length_um / length_um - 1) < 0.07);
}

TEST_CASE("A given ring, a cross and a thick rod have the lengths of their centre lines") {
  Scene scene({{20, 150, 300}, {2, 2, 2}});
  std::ranges::fill(scene.values, 0);
  for_each_voxel(Box::of(scene.grid.shape), [&](const Index3& voxel) {
    const auto [z, y, x] = to_real(voxel);
    const bool in_ring = std::hypot(z - 10, std::hypot(y - 60, x - 60) - 50) < 2,
               in_cross = (std::hypot(z - 10, y - 60) < 2 && x >= 190 && x < 290) ||
                          (std::hypot(z - 10, x - 256) < 2 && y >= 10 && y < 110),
               in_rod = std::hypot(z - 10, y - 135) < 6 && x >= 50 && x < 280;
    scene.at(voxel) = in_ring || in_cross || in_rod ? 1 : 0;
  });
  const Segmented found(whole_of(scene, {.shape = SegmentShape::kFibres, .width_um = 8, .is_given = true}));
  CHECK(found.voxels == std::ranges::count(scene.values, 1));
  CHECK(std::abs(found.length_um / (2 * (2 * std::numbers::pi * 50 + 200 + 230)) - 1) < 0.02);
}

TEST_CASE("A fibre with tunnels in its outline has one centre line") {
  Scene scene({{50, 30, 30}, kSegmentVoxel});
  std::ranges::fill(scene.values, 0);
  for (Index z = 5; z < 45; ++z) {
    for_each_voxel({{z, 13, 13}, {z + 1, 16, 16}}, [&](const Index3& voxel) { scene.at(voxel) = 1; });
    scene.at({z, 14, 17}) = 1;
    if (z % 8 == 0) scene.at({z, 14, 16}) = 1;
  }
  const Segmented found(whole_of(scene, {.shape = SegmentShape::kFibres, .width_um = 6, .is_given = true}));
  CHECK(std::abs(found.length_um / 160 - 1) < 0.1);
}

TEST_CASE("Stripes, a bright surface and cells are no fibres, but a bright fibre along a stripe is one") {
  Scene scene({{24, 160, 160}, kSegmentVoxel});
  std::mt19937 random(2);
  std::normal_distribution<float> gain(1, 0.07F);
  std::vector<float> gains(scene.grid.shape[0] * scene.grid.shape[1]);
  std::ranges::generate(gains, [&] { return gain(random); });
  for (const double x : {40, 80, 120}) scene.add_ball({12, 130, x}, {x / 5, x / 5}, 500);
  const double length_um = add_fibre(scene, {12, 100, 80}, {0, 0, 1}, 240, 300);
  for_each_voxel(Box::of(scene.grid.shape), [&](const Index3& voxel) {
    const auto [z, y, x] = to_real(voxel);
    const double depth = y - 30 - 0.1 * x + 0.3 * z, lumps = 1 + 0.5 * std::sin(x / 5) * std::sin(z / 2);
    float& value = scene.at(voxel);
    value = depth < 0 ? 20
                      : value * gains[voxel[0] * scene.grid.shape[1] + voxel[1]] +
                            static_cast<float>(depth < 3 ? 400 * lumps : 0);
  });
  scene.add_noise(3, 3);
  const Segmented found(whole_of(scene, kFibres));
  CHECK(found.objects.size() == 1);
  CHECK(std::abs(found.length_um / length_um - 1) < 0.07);
}

TEST_CASE("What shines in the background channel too is left out, and what only bleeds into it is not") {
  const bool are_fibres = GENERATE(true, false);
  Scene signal({{24, 100, 100}, kSegmentVoxel}), background = signal;
  const auto add = [&](Scene& scene, double y, float brightness) {
    if (are_fibres) {
      add_fibre(scene, {12, y, 50}, {0.2, 0.1, 1}, 140, brightness);
    } else {
      scene.add_ball({12, y, 50}, {24, 24}, brightness);
    }
  };
  add(signal, 25, 400);
  add(signal, 75, 400);
  add(background, 25, 300);
  add(background, 75, 60);
  signal.add_noise(10, 1);
  background.add_noise(10, 2);
  detect::Segmentation wanted = whole_of(signal, are_fibres ? kFibres : kBlobs);
  CHECK(Segmented(wanted).objects.size() == 2);
  wanted.background = {background.source(), signal.grid.um_from_index()};
  const Segmented found(wanted);
  REQUIRE(found.objects.size() == 1);
  CHECK(std::abs(found.objects[0].centre[1] - 75) < 1);
}

TEST_CASE("Blobs across the corners of blocks are counted once, with their volumes, and a fibre is none") {
  Scene scene({{80, 300, 300}, kSegmentVoxel});
  const std::vector<std::pair<Real3, double>> balls{
      {{30, 255.5, 100}, 18}, {{63.5, 100, 256}, 40}, {{64, 255.5, 255.5}, 24}};
  for (const auto& [centre, diameter_um] : balls) scene.add_ball(centre, {diameter_um, diameter_um}, 300);
  add_fibre(scene, {40, 100, 100}, {1, 1, 1}, 200, 600);
  scene.add_noise(15, 4);
  const Segmented found(whole_of(scene, kBlobs));
  REQUIRE(found.objects.size() == balls.size());
  for (const auto& [centre, diameter_um] : balls) {
    const auto away = [place = centre](const detect::MaskObject& each) {
      return distance_between(each.centre, place);
    };
    const detect::MaskObject nearest = std::ranges::min(found.objects, {}, away);
    CHECK(away(nearest) < 0.3);
    CHECK(std::abs(nearest.volume_um3 / (std::numbers::pi / 6 * std::pow(diameter_um, 3)) - 1) < 0.15);
  }
}

TEST_CASE(
    "An injection is told from its terminal field, and from dim tissue that fills little of the stack") {
  Scene scene({{60, 120, 120}, {50, 50, 50}});
  for_each_voxel(Box::of(scene.grid.shape), [&](const Index3& voxel) {
    scene.at(voxel) = distance_between(to_real(voxel), {30, 60, 60}) < 38 ? 140 : 100;
  });
  scene.add_ball({30, 45, 60}, {700, 700}, 1000);
  scene.add_ball({30, 78, 60}, {700, 700}, 250);
  scene.add_noise(15, 7);
  const Segmented found(whole_of(scene, {SegmentShape::kBlobs, 500}));
  REQUIRE(found.objects.size() == 1);
  CHECK(distance_between(found.objects[0].centre, {30, 45, 60}) < 0.3);
  CHECK(std::abs(found.objects[0].volume_um3 / (std::numbers::pi / 6 * std::pow(700, 3)) - 1) < 0.15);
}

TEST_CASE("A crop's mask is the whole stack's, in every way and on any threads") {
  const Scene scene = tangle({70, 90, 330}, 40, 5);
  detect::Segmentation wanted = whole_of(scene, GENERATE(as<detect::SegmentSettings>{}, kFibres, kBlobs,
                                                         detect::SegmentSettings{.threshold = 60},
                                                         detect::SegmentSettings{.has_scribbles = true}));
  if (wanted.settings.has_scribbles) {
    wanted.scribbles.emplace("strokes", scene.grid.shape);
    for_each_voxel({{30, 0, 0}, {31, 90, 330}}, [&](const Index3& voxel) {
      wanted.scribbles->add(voxel, scene.values[Box::of(scene.grid.shape).offset(voxel)] > 300 ? 2 : 1);
    });
  }
  const Segmented whole(wanted);
  const Box crop{{37, 41, 203}, {69, 88, 301}};
  wanted.area = detect::SearchArea(crop);
  const Segmented part(wanted, 1);
  CHECK(part.voxels > 500);
  const auto is_set = [](std::uint8_t value) { return value != 0; };
  CHECK(std::ranges::equal(part.mask.part(crop).values, whole.mask.part(crop).values, {}, is_set, is_set));
  CHECK(part.voxels == std::ranges::count_if(whole.mask.part(crop).values, is_set));
}

TEST_CASE("A deep stack's mask is that of its crops, beside a background too") {
  const Scene scene = tangle({1100, 24, 40}, 60, 8), background = tangle({1100, 24, 40}, 20, 8);
  detect::Segmentation wanted = whole_of(scene, GENERATE(as<detect::SegmentSettings>{}, kFibres, kBlobs));
  wanted.background = {background.source(), scene.grid.um_from_index()};
  const Segmented whole(wanted);
  const auto is_set = [](std::uint8_t value) { return value != 0; };
  for (const Index first : {0, 301, 550, 1003}) {
    const Box crop{{first, 0, 0}, {first + 97, 24, 40}};
    wanted.area = detect::SearchArea(crop);
    const Segmented part(wanted);
    CHECK(part.voxels > 0);
    CHECK(std::ranges::equal(part.mask.part(crop).values, whole.mask.part(crop).values, {}, is_set, is_set));
  }
}

TEST_CASE("A stopped segmentation keeps its sound blocks, and ends as one in other blocks does", "[ranks]") {
  const Scene scene = tangle({12, 48, 2300}, 80, 6);
  detect::Segmentation wanted = whole_of(scene, kFibres);
  wanted.signal.whole_rows = true;
  const Segmented expected(wanted);
  wanted.signal.whole_rows = false;

  const ScratchFolder folder;
  const std::filesystem::path file = folder / "mask.h5";
  const Context context = test_context();
  const Provenance provenance{"test", "", "same"};
  std::atomic<bool> stop = false;
  const Context alone{{}, context.log, 1, context.memory_bytes, &stop};
  // Of five blocks, three are finished, and then the second is damaged. The noise is sampled in narrow
  // strips.
  const auto reads_block_at = [](const Box& box, Index x) {
    return box.shape()[2] > 500 && box.along(2).contains(x);
  };
  wanted.signal.read = [&, read = scene.source().read](const Box& box, std::span<std::byte> bytes) {
    if (reads_block_at(box, 1800)) stop = true;
    read(box, bytes);
  };
  if (context.ranks.is_root()) {
    CHECK_THROWS_AS(detect::write_segment(wanted, file, provenance, true, alone), Interrupted);
    write_file(detect::block_folder(file) / "1.h5", "cut short");
  }
  context.ranks.barrier();
  wanted.signal.read = [&, read = scene.source().read](const Box& box, std::span<std::byte> bytes) {
    if (reads_block_at(box, 250) || reads_block_at(box, 1280)) throw Error("A finished block was redone.");
    read(box, bytes);
  };
  detect::write_segment(wanted, file, provenance, true, context);
  context.ranks.barrier();
  CHECK(expected.length_um > 1000);
  CHECK(SegmentReader(file).read(expected.mask.box).values == expected.mask.values);
  CHECK(!std::filesystem::exists(detect::block_folder(file)));
}

}  // namespace
}  // namespace pellucid::testing
