#include <map>
#include <random>

#include "core/geometry/pairing.hpp"
#include "core/runtime/error.hpp"
#include "core/text/condition.hpp"
#include "support/catch.hpp"

namespace pellucid {
namespace {

TEST_CASE("Points are paired as by trying every pair, the nearest first") {
  std::mt19937 random(GENERATE(1, 2, 3));
  std::uniform_real_distribution<double> anywhere(-20, 20);
  std::vector<Real3> points(300), places(250);
  for (std::vector<Real3>* set : {&points, &places}) {
    for (Real3& point : *set) point = {anywhere(random), anywhere(random), anywhere(random)};
  }
  std::vector<std::tuple<double, Index, Index>> pairs;
  for (Index i = 0; i < std::ssize(places); ++i) {
    for (Index k = 0; k < std::ssize(points); ++k) {
      const Real3 &a = places[i], &b = points[k];
      if (const double far = std::hypot((a[0] - b[0]) / 8, (a[1] - b[1]) / 3, (a[2] - b[2]) / 4); far <= 1)
        pairs.emplace_back(far, i, k);
    }
  }
  std::ranges::sort(pairs);
  std::vector<Index> expected(places.size(), kNoPartner);
  for (const auto& [far, place, point] : pairs) {
    if (expected[place] == kNoPartner && std::ranges::count(expected, point) == 0) expected[place] = point;
  }
  CHECK(std::ranges::count(expected, kNoPartner) < 150);
  CHECK(PointIndex(points, {8, 3, 4}).partners_of(places) == expected);
}

TEST_CASE("A condition means what it does in Python") {
  const auto holds = [](const std::string& text) {
    const std::map<std::string, double> known{{"a", 2},   {"b", 10},    {"647_sum", 5},
                                              {"x y", 1}, {"notch", 3}, {"gap", NAN}};
    const Condition condition(text, "where");
    std::vector<double> values;
    for (const std::string& name : condition.names()) values.push_back(known.at(name));
    return condition.holds(values);
  };
  for (const char* text : {"a<b", "1 < a <= 2", "b - a - 3 == 5", "b / a * 2 = 10", "a + b * 2 == 22",
                           "-a > -2.5e0", "a > 5 and b > 5 or b == 10", "not a > 5", "(a > 5) | (b != 9)",
                           "647_sum > `x y`", "notch >= 3 AND NOT (a > 1 and b < 1)", "gap > 1 or a > 1"}) {
    INFO(text);
    CHECK(holds(text));
  }
  for (const char* text :
       {"a > b", "1 < b < 5", "a > 5 and (b > 5 or b == 10)", "gap > 1", "not gap > 1", "gap != 1"}) {
    INFO(text);
    CHECK(!holds(text));
  }
  for (const char* text :
       {"", "a", "a >", "a > 1 b", "(a > 1", "a and b", "(a > 1) + 2 > 1", "`a > 1", "a > 1,5"}) {
    INFO(text);
    CHECK_THROWS_AS(Condition(text, "where"), InputError);
  }
}

}  // namespace
}  // namespace pellucid
