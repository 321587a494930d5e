#include "export/marking/warranty.hpp"

#include <random>

#include "support/catch.hpp"

namespace pellucid::marking {
namespace {

/// Tiles differ in their number of cells, and in their recall by up to `spread` to either side.
std::vector<TileCheck> simulated_tiles(int count, double recall, double spread, std::mt19937& random) {
  std::vector<TileCheck> tiles(count);
  for (TileCheck& tile : tiles) {
    tile.marked = std::poisson_distribution<Index>(std::lognormal_distribution(2.7, 0.7)(random))(random);
    const double own = recall + spread * std::uniform_real_distribution(-1.0, 1.0)(random);
    tile.found = tile.confirmed = tile.counted = std::binomial_distribution(tile.marked, own)(random);
    tile.depth_um = std::uniform_real_distribution(0.0, 2000.0)(random);
  }
  return tiles;
}

TEST_CASE("Alike tiles give Wilson's interval") {
  // 810 of 1000, with t = 1.9842 for 99 degrees of freedom.
  std::vector<TileCheck> tiles(100, {10, 8, 8, 8});
  for (int i = 0; i < 10; ++i) tiles[i].found = 9;
  const Share recall = Accuracy(tiles).recall;
  CHECK(recall.value == Approx(0.81));
  CHECK(recall.low == Approx(0.7842).margin(1e-4));
  CHECK(recall.high == Approx(0.8334).margin(1e-4));
}

TEST_CASE("Intervals hold the truth in over nine trials of ten, and are no wider than they need be") {
  const auto [recall, spread] = GENERATE(std::pair{0.8, 0.0}, std::pair{0.7, 0.28}, std::pair{0.97, 0.03});
  const int tiles = GENERATE(4, 8, 16);
  constexpr int kTrials = 500;
  std::mt19937 random(tiles);
  double held = 0, width = 0;
  for (int trial = 0; trial < kTrials; ++trial) {
    const Share found = Accuracy(simulated_tiles(tiles, recall, spread, random)).recall;
    held += found.low <= recall && recall <= found.high ? 1.0 / kTrials : 0;
    width += (found.high - found.low) / kTrials;
  }
  CHECK(held > 0.9);
  CHECK(width < 1.1 / std::sqrt(tiles));
}

TEST_CASE("Groups whose recall differs get a caution, and others seldom") {
  std::mt19937 random(1);
  const auto share_cautioned = [&](double other_recall) {
    double cautioned = 0;
    for (int trial = 0; trial < 200; ++trial) {
      const Warranty warranty("fos", {{"a", simulated_tiles(8, 0.85, 0.1, random)},
                                      {"b", simulated_tiles(8, other_recall, 0.1, random)}});
      for (const std::string& caution : warranty.cautions())
        cautioned += caution.starts_with("The recall of 'fos' differs between groups") ? 1.0 / 200 : 0;
    }
    return cautioned;
  };
  CHECK(share_cautioned(0.85) < 0.05);
  CHECK(share_cautioned(0.55) > 0.9);
}

TEST_CASE("No cells, or one tile, warrant nothing") {
  CHECK(std::isnan(Accuracy(std::vector<TileCheck>(3)).precision.value));
  const Share alone = Accuracy(std::vector<TileCheck>{{50, 50, 50, 50}}).recall;
  CHECK((alone.low == 0 && alone.high == 1));
}

}  // namespace
}  // namespace pellucid::marking
