#include "detect/blocks/rows.hpp"

#include <algorithm>
#include <random>

#include "support/catch.hpp"

namespace pellucid::testing {
namespace {

TEST_CASE("The median of 25 is the middle of the sorted square, ties and all") {
  std::mt19937 random(3);
  for (int trial = 0; trial < 400; ++trial) {
    // A network of comparisons that is right for all zeros and ones is right for anything.
    const unsigned levels = trial % 2 == 0 ? 2 : 2 + random() % 1000;
    const std::size_t length = 1 + random() % 200, width = length + 4;
    std::vector<float> values(5 * width), scratch(5 * width), medians(length), expected;
    std::ranges::generate(values, [&] { return static_cast<float>(random() % levels); });
    detect::median_of_25(
        {values.data(), &values[width], &values[2 * width], &values[3 * width], &values[4 * width]}, scratch,
        medians);
    for (std::size_t x = 0; x < length; ++x) {
      std::array<float, 25> square{};
      for (std::size_t i = 0; i < square.size(); ++i) square[i] = values[i / 5 * width + x + i % 5];
      std::ranges::sort(square);
      expected.push_back(square[12]);
    }
    REQUIRE(medians == expected);
  }
}

}  // namespace
}  // namespace pellucid::testing
