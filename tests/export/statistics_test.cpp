#include <cmath>
#include <numeric>
#include <random>

#include "export/statistics/differences.hpp"
#include "export/statistics/two_groups.hpp"
#include "support/catch.hpp"

namespace pellucid::study {
namespace {

/// The spread of the true counts between animals, on a log scale.
struct Spreads {
  double animal, division, region;
};

constexpr Index kDivisions = 10, kLeavesInDivision = 24, kLeaves = kDivisions * kLeavesInDivision;

/// Poisson counts in a tree of regions, each with its left, its right and their sum. Leaves hold from about
/// one cell to thousands. The first has 200, times `ratio` in the second group.
Variable simulated_counts(Index in_group, const Spreads& spread, double ratio, std::mt19937& random) {
  std::normal_distribution<double> normal;
  std::vector<double> typical(kLeaves);
  for (double& cells : typical) cells = 60 * std::exp(1.7 * normal(random));
  typical[0] = 100;
  Variable measure{"cells_count", {2 * in_group}, {1}};
  measure.observed.values.resize(3 * (kLeaves + kDivisions + 1) * 2 * in_group);
  for (Index animal = 0; animal < 2 * in_group; ++animal) {
    const double own = spread.animal * normal(random);
    double division = 0;
    for (Index leaf = 0; leaf < kLeaves; ++leaf) {
      if (leaf % kLeavesInDivision == 0) division = spread.division * normal(random);
      const double planted = leaf == 0 && animal >= in_group ? ratio : 1;
      std::poisson_distribution<int> cells(planted * typical[leaf] *
                                           std::exp(own + division + spread.region * normal(random)));
      for (const Index side : {0, 1}) {
        const auto count = static_cast<float>(cells(random));
        for (const Index structure : {leaf, kLeaves + leaf / kLeavesInDivision, kLeaves + kDivisions}) {
          measure.observed.at(3 * structure + side)[animal] += count;
          measure.observed.at(3 * structure + 2)[animal] += count;
        }
      }
    }
  }
  return measure;
}

GroupPair halves(Index in_group) {
  GroupPair pair{std::vector<Index>(in_group), std::vector<Index>(in_group)};
  std::iota(pair.a.begin(), pair.a.end(), 0);
  std::iota(pair.b.begin(), pair.b.end(), in_group);
  return pair;
}

/// Without a model, in two groups of equal size.
Differences test_halves(const Variable& variable) {
  std::vector<Subject> subjects(variable.observed.animals);
  for (std::size_t i = 0; i < subjects.size(); ++i) subjects[i].group = 2 * i < subjects.size() ? "a" : "b";
  return test_variable(variable, {}, Design({subjects, false}, "").terms, false, 1)[0];
}

/// Of so many studies, the share in which `found` holds for the q values.
double share_of_studies(int studies, Index in_group, const Spreads& spread, double ratio, const auto& found) {
  std::mt19937 random(in_group);
  double count = 0;
  for (int study = 0; study < studies; ++study)
    count += found(test_halves(simulated_counts(in_group, spread, ratio, random)).q) ? 1 : 0;
  return count / studies;
}

constexpr std::array kFifteenPercent{Spreads{0, 0, 0.15}, Spreads{0.15, 0, 0}, Spreads{0, 0.15, 0},
                                     Spreads{0.087, 0.087, 0.087}};

TEST_CASE("Studies without a difference seldom find one, however their regions vary together", "[slow]") {
  for (const Spreads& spread : kFifteenPercent) {
    for (const Index in_group : {4, 6}) {
      const double share = share_of_studies(200, in_group, spread, 1, [](const std::vector<double>& q) {
        return std::ranges::any_of(q, [](double each) { return each < 0.05; });
      });
      CAPTURE(spread.animal, spread.division, spread.region, in_group);
      CHECK(share <= 0.08);
    }
  }
}

TEST_CASE("Six animals a group find a nucleus with twice the cells", "[slow]") {
  for (const Spreads& spread : kFifteenPercent) {
    CAPTURE(spread.animal, spread.division, spread.region);
    CHECK(share_of_studies(200, 6, spread, 2, [](const std::vector<double>& q) { return q[2] < 0.05; }) >=
          0.9);
  }
}

TEST_CASE("Regions that follow the animals' levels more strongly than most keep their error rate") {
  constexpr Index kInGroup = 6, kPlaces = 200, kStrong = 20, kStudies = 300;
  std::mt19937 random(3);
  std::normal_distribution<float> normal;
  double false_finds = 0;
  for (Index study = 0; study < kStudies; ++study) {
    Observations observed{2 * kInGroup, std::vector<float>(2 * kInGroup * kPlaces)};
    for (Index animal = 0; animal < observed.animals; ++animal) {
      const float level = normal(random);
      for (Index place = 0; place < kPlaces; ++place)
        observed.at(place)[animal] = (place < kStrong ? 3.0F : 1.0F) * level + normal(random) / 4;
    }
    const std::vector<Estimate> found = test_groups(observed, halves(kInGroup), std::vector<double>(kPlaces));
    false_finds += static_cast<double>(std::count_if(found.begin(), found.begin() + kStrong,
                                                     [](const Estimate& each) { return each.p() < 0.05; }));
  }
  CHECK(false_finds / (kStudies * kStrong) < 0.08);
}

TEST_CASE("A lone place gets Student's test") {
  // With t² = 13.5 and 4 degrees of freedom, p = 1 - x (3 - x²) / 2 for x² = t² / (t² + 4).
  const double x = std::sqrt(13.5 / 17.5);
  const std::vector size{0.0};
  CHECK(test_groups({7, {1, 2, 3, NAN, 4, 5, 6}}, {{0, 1, 2, 3}, {4, 5, 6}}, size)[0].p() ==
        Approx(1 - x * (3 - x * x) / 2));
  CHECK(std::isnan(test_groups({6, {1, 2, NAN, 4, 5, 6}}, halves(3), size)[0].p()));
  CHECK(std::isnan(test_groups({6, {2, 2, 2, 3, 3, 3}}, halves(3), size)[0].p()));
}

TEST_CASE("q values are one family over all lists") {
  std::vector<std::vector<double>> values{{0.01, NAN, 0.04}, {0.03, 0.005}};
  control_false_discoveries(values);
  CHECK(values[0][0] == Approx(0.02));
  CHECK(std::isnan(values[0][1]));
  CHECK(values[0][2] == Approx(0.04));
  CHECK(values[1][0] == Approx(0.04));
  CHECK(values[1][1] == Approx(0.02));
}

TEST_CASE("Zeros and negative values keep their tests") {
  const auto test = [](std::vector<float> values) { return test_halves({"length", {6, std::move(values)}}); };
  const Differences from_nothing = test({0, 0, 0, 80, 100, 120});
  CHECK(from_nothing.log2_ratio[0] == Approx(std::log2(140.0 / 40)));
  CHECK(from_nothing.p[0] < 0.01);
  const Differences negative = test({-3, -2, -1, 0, 1, 2});
  CHECK(std::isnan(negative.log2_ratio[0]));
  CHECK(negative.p[0] == Approx(0.0213).epsilon(0.01));
}

}  // namespace
}  // namespace pellucid::study
