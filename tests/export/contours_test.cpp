#include "export/figures/contours.hpp"

#include <cmath>
#include <numbers>
#include <random>

#include "support/catch.hpp"

namespace pellucid::figures {
namespace {

/// By the shoelace formula, in which holes count against it.
double area_within(const Loops& loops) {
  double twice = 0;
  for (const Loop& loop : loops) {
    for (std::size_t i = 0; i < loop.size(); ++i)
      twice += loop[i].x * loop[(i + 1) % loop.size()].y - loop[(i + 1) % loop.size()].x * loop[i].y;
  }
  return twice / 2;
}

TEST_CASE("A ring's outlines are circles, and its name goes where it is widest") {
  report::Picture<Index> keys{100, 100};
  for (int at = 0; at < 100 * 100; ++at) {
    const auto [row, column] = std::div(at, 100);
    keys.values.push_back(std::hypot(column - 39.5, row - 49.5) < 20   ? 2
                          : std::hypot(column - 49.5, row - 49.5) < 40 ? 1
                                                                       : 0);
  }
  const std::map<Index, Contour> contours = contours_of(keys);
  CHECK(area_within(contours.at(1).loops) == Approx(std::numbers::pi * (40 * 40 - 20 * 20)).epsilon(0.01));
  for (const auto [x, y] : contours.at(2).loops.at(0))
    CHECK(std::hypot(x - 40, y - 50) == Approx(20).margin(0.5));
  CHECK(contours.at(1).centre.x == Approx(75).margin(2));
  CHECK(contours.at(1).room == Approx(15).margin(1));
}

TEST_CASE("The outlines of any patchwork keep each key's area") {
  std::mt19937 random(1);
  for (int trial = 0; trial < 20; ++trial) {
    std::array<Index, 36> tiles{};
    for (Index& key : tiles) key = static_cast<Index>(random() % 4);
    report::Picture<Index> keys{60, 60};
    for (int at = 0; at < 60 * 60; ++at) keys.values.push_back(tiles[at / 600 * 6 + at % 60 / 10]);
    for (const auto& [key, contour] : contours_of(keys))
      CHECK(area_within(contour.loops) == Approx(std::ranges::count(keys.values, key)).epsilon(0.08));
  }
}

}  // namespace
}  // namespace pellucid::figures
