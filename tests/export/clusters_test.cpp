#include "export/statistics/clusters.hpp"

#include <random>

#include "export/statistics/linear_fit.hpp"
#include "export/volumes/blur.hpp"
#include "support/catch.hpp"

namespace pellucid::study {
namespace {

constexpr Index3 kMapShape{14, 12, 16};

bool lies_in_patch(Index place) {
  return distance_between(to_real(voxel_at(place, kMapShape)), {6, 6, 5}) < 3;
}

/// Six animals a group, in two batches that the groups do not fill alike. The second batch has 1.7 times the
/// cells.
struct SimulatedStudy {
  SimulatedStudy(unsigned seed, double patch_ratio, double whole_ratio,
                 const std::string& model = "~ group + batch")
      : design(cohort(), model),
        observed{12, std::vector<float>(12 * voxel_count(kMapShape))},
        offsets(voxel_count(kMapShape)) {
    std::iota(offsets.begin(), offsets.end(), 0);
    std::mt19937 random(seed);
    std::normal_distribution<double> normal;
    for (Index animal = 0; animal < observed.animals; ++animal) {
      const double level = 6 * (is_in_second_batch(animal) ? 1.7 : 1) * std::exp(0.15 * normal(random)) *
                           (animal < 6 ? 1 : whole_ratio);
      Window<float> cells{Box::of(kMapShape), {}};
      for (const Index place : offsets)
        cells.values.push_back(static_cast<float>(std::poisson_distribution(
            level * (animal >= 6 && lies_in_patch(place) ? patch_ratio : 1))(random)));
      for (int axis = 0; axis < 3; ++axis)
        cells = blurred(cells, axis, cells.box.along(axis), gaussian_weights(0.8));
      for (const Index place : offsets) observed.at(place)[animal] = std::log2(cells.values[place] + 0.05F);
    }
  }

  static bool is_in_second_batch(Index animal) { return animal % 6 < (animal < 6 ? 2 : 4); }
  static Cohort cohort() {
    std::vector<Subject> subjects;
    subjects.reserve(12);
    for (Index i = 0; i < 12; ++i)
      subjects.push_back(
          {"",
           i < 6 ? "a" : "b",
           {{"batch", is_in_second_batch(i) ? "2" : "1"}, {"age", std::to_string(i * i % 11)}}});
    return {subjects, false};
  }

  ClusterTest test(Permutations permutations = {200}, int threads = 1) const {
    return test_clusters(observed, design.terms[0], true, offsets, kMapShape, permutations,
                         {{}, Log::silent(), threads});
  }

  Design design;
  Observations observed;
  std::vector<Index> offsets;
};

TEST_CASE("A map's t is that of least squares") {
  const SimulatedStudy study(1, 2, 1, "~ group + age + batch");
  const ClusterTest found = study.test({0});
  PlaceFit fit(study.design.terms[0]);
  for (Index place = 0; place < study.observed.places(); place += 17) {
    fit.fit(study.observed.at(place));
    CHECK(found.t[place] == Approx(fit.effect() / std::sqrt(fit.squares() / 8 * fit.unscaled_variance()))
                                .epsilon(1e-3)
                                .margin(1e-4));
  }
}

TEST_CASE("Clusters follow the seed, and not the threads") {
  const SimulatedStudy study(2, 2, 1);
  const ClusterTest alone = study.test({2000, 1}, 1), together = study.test({2000, 1}, 3),
                    other = study.test({2000, 2}, 1);
  REQUIRE(alone.clusters.size() == 1);
  REQUIRE(together.clusters.size() == 1);
  CHECK(alone.clusters[0].p == together.clusters[0].p);
  CHECK(alone.clusters[0].places == together.clusters[0].places);
  CHECK(alone.clusters[0].p != other.clusters.at(0).p);
}

TEST_CASE("Studies without a difference seldom have a cluster", "[slow]") {
  for (const char* model : {"~ group + batch", "~ group + age + batch"}) {
    int with_cluster = 0;
    for (unsigned seed = 0; seed < 100; ++seed)
      with_cluster += SimulatedStudy(seed, 1, 1, model).test().clusters.empty() ? 0 : 1;
    CAPTURE(model);
    CHECK(with_cluster <= 9);
  }
}

TEST_CASE("A patch is found among the animals' levels, and so is a rise of the whole brain", "[slow]") {
  int patches = 0, wholes = 0;
  for (unsigned seed = 100; seed < 120; ++seed) {
    const std::vector<Cluster> patch = SimulatedStudy(seed, 2, 1).test().clusters,
                               whole = SimulatedStudy(seed, 1, 2).test().clusters;
    patches += !patch.empty() && lies_in_patch(patch[0].peak) ? 1 : 0;
    wholes += !whole.empty() && 2 * std::ssize(whole[0].places) > voxel_count(kMapShape) ? 1 : 0;
  }
  CHECK(patches >= 18);
  CHECK(wholes >= 18);
}

}  // namespace
}  // namespace pellucid::study
