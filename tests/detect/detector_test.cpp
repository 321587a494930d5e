#include <bit>
#include <random>
#include <set>

#include "core/files/atomic_file.hpp"
#include "core/runtime/error.hpp"
#include "detect/cells/cell_depth.hpp"
#include "detect/cells/filtered_block.hpp"
#include "scene.hpp"
#include "support/catch.hpp"
#include "support/support.hpp"

namespace pellucid::testing {
namespace {

constexpr Grid kField{{16, 90, 101}, {4, 2, 2}};
constexpr CellSize kRound{12, 12};

template <class Cell>
auto bits_of(const std::vector<Cell>& cells) {
  using CellBits = std::array<std::uint32_t, sizeof(Cell) / sizeof(float)>;
  std::multiset<CellBits> all;
  for (const Cell& cell : cells) all.insert(std::bit_cast<CellBits>(cell));
  return all;
}

/// The noise is sampled all over the stack, in strips.
bool is_block(const Box& read) { return read.shape()[1] > 32; }

const DetectedCell& nearest(const std::vector<DetectedCell>& cells, const Real3& voxel) {
  REQUIRE(!cells.empty());
  return *std::ranges::min_element(
      cells, {}, [&](const DetectedCell& cell) { return distance_between(cell.voxel(), voxel); });
}

Scene crowded(const Grid& grid, const CellSize& size, int cells, unsigned seed) {
  Scene scene(grid);
  std::mt19937 random(seed);
  std::uniform_real_distribution<double> share(0, 1);
  for (int i = 0; i < cells; ++i) {
    Real3 centre = to_real(grid.shape);
    for (double& index : centre) index = index * share(random) - 0.5;
    scene.add_ball(centre, size, static_cast<float>(30 + 400 * share(random)));
  }
  scene.add_noise(25, seed);
  return scene;
}

TEST_CASE("The response to a Gaussian has its closed form") {
  // Smoothed by σ, a Gaussian of width s has the width t² = s² + σ², and -σ²∇² at its top is 3σ² s³ / t⁵.
  constexpr double kDiameter = 6.9, kSigma = 0.26 * kDiameter, kWidth = 2, kHeight = 100;
  Scene scene({{25, 41, 41}, {1, 1, 1}});
  const Index3 top{12, 20, 20};
  for_each_voxel(Box::of(scene.grid.shape), [&](const Index3& voxel) {
    scene.at(voxel) += static_cast<float>(
        kHeight * std::exp(-0.5 * std::pow(distance_between(to_real(voxel), to_real(top)) / kWidth, 2)));
  });
  const detect::BinnedImage image(scene.source(), {kDiameter, kDiameter});
  const detect::Scales scales(image.grid(), {kDiameter, kDiameter});
  const detect::NoiseLaw law(image, scales.bin, test_context());
  detect::FilteredBlock block(image, scales, law, Box::of(scene.grid.shape));
  block.move_to(top[0]);
  const double expected =
      3 * kHeight * kSigma * kSigma * std::pow(kWidth, 3) / std::pow(std::hypot(kWidth, kSigma), 5);
  CHECK(block.response().at(top) == Approx(expected).epsilon(0.05));
}

TEST_CASE("A cell is measured as it was planted") {
  const CellSize size = GENERATE(CellSize{12, 12}, CellSize{20, 20}, CellSize{12, 30});
  const Real3 centre{7.3, 40.6, 51.25};
  Scene scene(kField);
  scene.add_ball(centre, size, 400);
  scene.add_noise(5, 1);
  const std::vector<DetectedCell> cells = scene.cells(size);
  REQUIRE(cells.size() == 1);
  CHECK(distance_between(cells[0].voxel(), centre) < 0.2);
  CHECK(cells[0].diameter_um == Approx(size.diameter_um).epsilon(0.1));
  CHECK(cells[0].brightness == Approx(400).epsilon(0.1));
  CHECK(cells[0].contrast == Approx(2).epsilon(0.1));
}

TEST_CASE("Noise, a blank and values that are no numbers hold no cells") {
  Scene scene(kField);
  CHECK(scene.cells(kRound).empty());
  scene.add_noise(30, 2);
  scene.at({8, 40, 40}) = std::numeric_limits<float>::quiet_NaN();
  scene.at({8, 60, 40}) = std::numeric_limits<float>::infinity();
  CHECK(scene.cells(kRound).empty());
  scene.add_ball({8, 50, 50}, kRound, 400);
  CHECK(scene.cells(kRound).size() == 1);
}

TEST_CASE("A seam between two gains makes no cells, and hides none") {
  Scene scene({{16, 90, 200}, kField.spacing_um});
  scene.add_ball({8, 45, 70}, kRound, 150);
  scene.add_ball({8, 45, 130}, kRound, 150);
  scene.add_noise(20, 3);
  for_each_voxel({{0, 0, 100}, scene.grid.shape}, [&](const Index3& voxel) { scene.at(voxel) *= 5; });
  CHECK(scene.cells(kRound).size() == 2);
}

/// Columns of cells 16 µm apart, which would fill a fifth of their tissue, and of which every `step`-th is
/// planted, in mottled tissue.
Scene lattice(int step, const std::function<float(int)>& brightness) {
  Scene scene({{40, 130, 130}, kField.spacing_um});
  int number = 0;
  for_each_voxel(Box::of({7, 10, 10}), [&](const Index3& node) {
    const auto [z, y, x] = to_real(node);
    if (++number % step == 0)
      scene.add_ball({6 + 4 * z + std::fmod(1.7 * y + 2.9 * x, 4), 25.3 + 8 * y, 25.6 + 8 * x}, kRound,
                     brightness(number));
  });
  for_each_voxel(Box::of(scene.grid.shape), [&](const Index3& voxel) {
    scene.at(voxel) +=
        static_cast<float>(30 * std::sin(to_real(voxel)[1] / 11) * std::cos(to_real(voxel)[2] / 17));
  });
  scene.count_photons(12);
  return scene;
}

TEST_CASE("A cell's score does not depend on its neighbours") {
  const auto brightness = [](int number) { return static_cast<float>(250 + 40 * (number % 11)); };
  const std::vector<DetectedCell> sparse = lattice(23, brightness).cells(kRound),
                                  dense = lattice(1, brightness).cells(kRound);
  REQUIRE(sparse.size() == 700 / 23);
  CHECK(dense.size() == 700);
  double ratio = 0;
  for (const DetectedCell& cell : sparse) ratio += nearest(dense, cell.voxel()).score / cell.score;
  CHECK(ratio / static_cast<double>(sparse.size()) == Approx(1).epsilon(0.15));
}

TEST_CASE("Gain, offset, 8 bits, a subtracted background and lines of zeros keep the count") {
  // From far too dim to plain, so that the count follows the threshold.
  const Scene scene =
      lattice(3, [](int number) { return 30 * std::pow(20.0F, static_cast<float>(number) / 700); });
  const auto count = static_cast<double>(scene.cells(kRound).size());
  REQUIRE((count > 100 && count < 200));
  const auto count_after = [&](const std::function<float(float, const Index3&)>& change) {
    Scene changed = scene;
    for_each_voxel(Box::of(scene.grid.shape),
                   [&](const Index3& voxel) { changed.at(voxel) = change(changed.at(voxel), voxel); });
    return static_cast<double>(changed.cells(kRound).size());
  };
  CHECK(count_after([](float value, auto&) { return value * 1e-3F; }) == Approx(count).epsilon(0.01));
  CHECK(count_after([](float value, auto&) { return 7 * value + 32768; }) == Approx(count).epsilon(0.01));
  CHECK(count_after([](float value, auto&) { return std::round(value / 8); }) == Approx(count).epsilon(0.03));
  CHECK(count_after([](float value, const Index3& at) {
          return at[1] % 37 < 2 || at[2] % 41 == 0 ? 0 : value;
        }) == Approx(count).epsilon(0.05));
  CHECK(count_after([](float value, auto&) { return std::max(value - Scene::kTissue, 0.0F); }) ==
        Approx(count).epsilon(0.1));
}

TEST_CASE("The noise law is that of the photons") {
  constexpr float kGain = 3, kOffset = 500;
  Scene scene({{30, 100, 300}, kField.spacing_um});
  for_each_voxel(Box::of(scene.grid.shape),
                 [&](const Index3& voxel) { scene.at(voxel) = static_cast<float>(50 + 2 * voxel[2]); });
  scene.count_photons(13);
  for (float& value : scene.values) value = kOffset + kGain * value;
  const detect::BinnedImage image(scene.source(), kRound);
  const detect::NoiseLaw law(image, detect::Scales(image.grid(), kRound).bin, test_context());
  for (const float photons : {100.0F, 300.0F, 600.0F, 1000.0F}) {
    CHECK(law.variance(kOffset + kGain * photons) == Approx(kGain * kGain * photons).epsilon(0.06));
    CHECK(law.light(kOffset + kGain * photons) == Approx(kGain * photons).epsilon(0.15));
  }
  CHECK(law.glare() == 0);
}

TEST_CASE("Smooth cells that fill the image are not taken for its noise") {
  const float noise = GENERATE(0.0F, 0.01F, 10.0F);
  Scene scene({{24, 90, 90}, {2, 2, 2}});
  for_each_voxel(Box::of(scene.grid.shape), [&](const Index3& voxel) {
    const auto from_centre = [&](int axis, Index period) {
      return std::pow(voxel[axis] % period - period / 2, 2);
    };
    scene.at(voxel) += static_cast<float>(
        20000 * std::exp(-(from_centre(0, 12) + from_centre(1, 15) + from_centre(2, 15)) / 9));
  });
  if (noise > 0) scene.add_noise(noise, 15);
  CHECK(scene.cells({10, 10}).size() == 72);
}

TEST_CASE("Noise that was mostly cut off at zero holds no cells, and cells on black are found") {
  Scene scene({{24, 160, 160}, {2, 2, 2}});
  const bool is_noisy = GENERATE(true, false);
  for (const double x : {30, 80, 130}) scene.add_ball({12, 70, x}, {10, 10}, 400);
  if (is_noisy) scene.count_photons(16);
  for (float& value : scene.values) value = std::max(std::round(value) - Scene::kTissue - 25, 0.0F);
  CHECK(scene.cells({10, 10}).size() == 3);
}

TEST_CASE("Small, large and saturated cells are listed once, at their centres") {
  const double diameter_um = GENERATE(6.5, 16.0, 20.0, 24.0, 28.0);
  // Saturation makes a cell a quarter wider.
  const float brightness = GENERATE(600.0F, 6000.0F);
  if (brightness > 1000 && diameter_um > 24) return;
  const Real3 centre{9.2, 44.3, 50.6};
  Scene scene({{20, 90, 101}, kField.spacing_um});
  scene.add_ball(centre, {diameter_um, diameter_um}, brightness);
  scene.count_photons(14);
  for (float& value : scene.values) value = std::min(value, 1000.0F);
  const std::vector<DetectedCell> cells = scene.cells(kRound);
  REQUIRE(cells.size() == 1);
  CHECK(distance_between(cells[0].voxel(), centre) < 0.7);
}

TEST_CASE("Touching cells are split along any axis") {
  const int axis = GENERATE(0, 1, 2);
  const Real3 first{6, 40, 50};
  Real3 second = first;
  second[axis] += 13 / kField.spacing_um[axis];
  Scene pair(kField);
  pair.add_ball(first, kRound, 400);
  pair.add_ball(second, kRound, 300);
  pair.add_noise(10, 4);
  const std::vector<DetectedCell> cells = pair.cells(kRound);
  REQUIRE(cells.size() == 2);
  CHECK(distance_between(nearest(cells, second).voxel(), second) < 1);
}

TEST_CASE("The depth of cells is measured") {
  const double depth_um = GENERATE(12.0, 24.0, 42.0);
  const Scene scene = crowded({{40, 120, 120}, kField.spacing_um}, {12, depth_um}, 40, 5);
  const double measured = detect::measure_depth_um(
      scene.source(), 12, detect::SearchArea(Box::of(scene.grid.shape)), test_context());
  CHECK(measured == Approx(depth_um).epsilon(0.15));
  CHECK(scene.cells({12, 0}).size() <= 40);
}

TEST_CASE("Specks, vessels and a bright surface are no cells") {
  Scene scene(kField);
  scene.add_ball({8, 70, 20}, kRound, 300);
  scene.add_tube({8, 40, 10}, {9, 55, 95}, 9, 500);
  scene.add_tube({0, 70, 70}, {15, 74, 72}, 10, 500);
  for (const Index3& speck : {Index3{3, 80, 40}, {12, 62, 45}, {12, 62, 46}, {5, 19, 50}, {5, 20, 50}})
    scene.at(speck) = 9000;
  for_each_voxel({{}, {16, 23, 101}}, [&](const Index3& voxel) {
    if (scene.at(voxel) == Scene::kTissue) scene.at(voxel) = voxel[1] < 20 ? 10 : 900;
  });
  scene.add_noise(10, 6);
  const std::vector<DetectedCell> cells = scene.cells(kRound);
  REQUIRE(cells.size() == 1);
  CHECK(distance_between(cells[0].voxel(), {8, 70, 20}) < 0.5);
}

TEST_CASE("What shines in a coarser background too is debris, and a label that bleeds through is not") {
  Scene signal(kField), background({{16, 45, 51}, {4, 4, 4}});
  for (const double x : {20, 50, 80}) signal.add_ball({8, 44, x}, kRound, 600);
  // The channels may lie 8 µm apart.
  background.add_ball({GENERATE(8.0, 10.0), 22, 10}, kRound, 500);
  background.add_ball({8, 22, 25}, kRound, 80);
  signal.add_noise(10, 7);
  background.add_noise(10, 8);
  const std::vector<DetectedCell> cells = signal.cells(kRound, &background);
  REQUIRE(cells.size() == 3);
  for (const DetectedCell& cell : cells) CHECK(cell.is_debris == (cell.zyx[2] < 30 ? 1 : 0));
}

TEST_CASE("Cells are the same to the bit in any blocks") {
  const auto [size, shape] = GENERATE(std::pair{CellSize{9, 9}, Index3{41, 131, 127}},
                                      std::pair{CellSize{17, 36}, Index3{83, 211, 197}});
  Scene scene = crowded({shape, {4, 2, 2.2}}, size, 250, 9);
  // Large cells and lines of zeros reach farthest.
  for (const double at : {20.0, 58.0, 103.0})
    scene.add_ball({at / 4, at, at + 3}, {2.3 * size.diameter_um, 2.3 * size.diameter_um}, 500);
  for_each_voxel({{0, 59, 0}, {shape[0], 63, shape[2]}}, [&](const Index3& voxel) { scene.at(voxel) = 0; });
  for_each_voxel({{0, 0, 30}, {shape[0], shape[1], 33}}, [&](const Index3& voxel) { scene.at(voxel) = 0; });
  const Scene other = crowded(scene.grid, size, 100, 9);
  const detect::Detector detector(
      scene.source(), size, test_context(),
      detect::Autofluorescence(other.source(), scene.grid.um_from_index(), size.diameter_um));
  const Box whole = Box::of(detector.image().grid().shape);
  const std::vector<CellCandidate> at_once = detector.find(whole, {});
  REQUIRE(at_once.size() > 100);

  const Index3 tile = GENERATE(Index3{7, 500, 500}, Index3{23, 61, 53});
  std::vector<CellCandidate> pieced;
  for (Index number = 0; number < Tiling{whole, tile}.count(); ++number)
    std::ranges::copy(detector.find(Tiling{whole, tile}.tile(number), {}), std::back_inserter(pieced));
  CHECK(bits_of(pieced) == bits_of(at_once));
}

TEST_CASE("An area gives exactly its share of the whole's cells, and what lies far outside is not read") {
  const Scene scene = crowded({{12, 300, 300}, kField.spacing_um}, kRound, 600, 10);
  const auto corner = [](const Grid& coarse) {
    std::vector<bool> marks;
    for_each_voxel(Box::of(coarse.shape),
                   [&](const Index3& mark) { marks.push_back(mark[1] + mark[2] < 60); });
    return marks;
  };
  for (const detect::SearchArea& area :
       {detect::SearchArea(scene.grid, corner), detect::SearchArea({{3, 21, 40}, {9, 110, 101}})}) {
    detect::Search search{scene.source(), kRound, area};
    search.signal.read = [read = search.signal.read](const Box& box, std::span<std::byte> bytes) {
      if (is_block(box) && (box.end[1] > 200 || box.end[2] > 200)) throw Error("This is far outside.");
      read(box, bytes);
    };
    std::vector<DetectedCell> expected = scene.cells(kRound), found = cells_of(search, test_context());
    std::erase_if(expected, [&](const DetectedCell& cell) { return !area.contains(cell.voxel()); });
    std::erase_if(found, [](const DetectedCell& cell) { return cell.score < kDefaultThreshold; });
    CHECK(expected.size() > 10);
    CHECK(bits_of(found) == bits_of(expected));
  }
}

TEST_CASE("A stopped search keeps its sound blocks, and ends as if it had not stopped", "[ranks]") {
  const Scene scene = crowded({{4, 40, 2100}, kField.spacing_um}, kRound, 100, 11);
  const ScratchFolder folder;
  const std::filesystem::path file = folder / "cells.h5";
  const Context context = test_context();
  const Provenance provenance{"test", "", "same"};
  Context alone = context;
  alone.ranks = {};
  alone.threads = 1;

  detect::Search search{scene.source(), kRound, detect::SearchArea(Box::of(scene.grid.shape))};
  std::vector<DetectedCell> expected = cells_of(search, alone), written;

  // Of five blocks, three are finished, and then the second is damaged.
  std::atomic<bool> stop = false;
  alone.stop = &stop;
  search.signal.read = [&, read = scene.source().read](const Box& box, std::span<std::byte> bytes) {
    if (is_block(box) && box.begin[2] > 1100) stop = true;
    read(box, bytes);
  };
  if (context.ranks.is_root()) {
    CHECK_THROWS_AS(detect::write_by_blocks(detect::cell_work(search, file, provenance, true, alone), alone),
                    Interrupted);
    write_file(detect::block_folder(file) / "1.h5", "cut short");
  }
  context.ranks.barrier();
  search.signal.read = [read = scene.source().read](const Box& box, std::span<std::byte> bytes) {
    if (is_block(box) && (box.along(2).contains(200) || box.along(2).contains(1000)))
      throw Error("A finished block was redone.");
    read(box, bytes);
  };
  detect::write_by_blocks(detect::cell_work(search, file, provenance, true, context), context);
  context.ranks.barrier();
  read_cell_file(file, [&](auto peaks) { std::ranges::copy(peaks, std::back_inserter(written)); });
  CHECK(std::ranges::equal(std::as_bytes(std::span(written)), std::as_bytes(std::span(expected))));
  CHECK(!std::filesystem::exists(detect::block_folder(file)));
}

}  // namespace
}  // namespace pellucid::testing
