#include "export/statistics/clusters.hpp"

#include "core/runtime/error.hpp"
#include "core/runtime/parallel.hpp"
#include "export/statistics/differences.hpp"
#include "export/statistics/shuffled_map.hpp"

namespace pellucid::study {
namespace {

/// Their products with a tile of voxels stay in a core's cache.
constexpr Index kPermutationsInBatch = 32;
/// A permutation that deals the animals out as they were gives the same mass, up to this rounding.
constexpr double kMassRounding = 1e-3;
/// A plain cluster must be so many times rarer than a local one, which leaves patches three quarters of the
/// error rate. A change of the whole brain shows in the regions anyway.
constexpr std::array<Index, kClusterKinds> kHandicap{3, 1};

/// Joins neighbours, by union and find. `places` are the tested voxels'.
std::vector<Cluster> clusters_among(const std::vector<Exceedance>& found, const std::vector<Index>& places,
                                    std::span<const Index> offsets, const Index3& shape) {
  const auto offset_of = [&](std::size_t i) { return offsets[places[found[i].voxel]]; };
  std::vector<std::size_t> parent(found.size());
  std::iota(parent.begin(), parent.end(), 0);
  const auto root_of = [&](std::size_t i) {
    while (parent[i] != i) i = parent[i] = parent[parent[i]];
    return i;
  };
  const Index3 strides{shape[1] * shape[2], shape[2], 1};
  for (int axis = 0; axis < 3; ++axis) {
    for (std::size_t i = 0, before = 0; i < found.size(); ++i) {
      const Index neighbour = offset_of(i) - strides[axis];
      while (offset_of(before) < neighbour) ++before;
      if (offset_of(before) != neighbour || (found[i].t > 0) != (found[before].t > 0) ||
          offset_of(i) / strides[axis] % shape[axis] == 0)
        continue;
      const auto [earlier, later] = std::minmax({root_of(i), root_of(before)});
      parent[later] = earlier;
    }
  }
  std::vector<Cluster> clusters;
  std::vector<std::size_t> number(found.size());
  std::vector<float> highest;
  for (std::size_t i = 0; i < found.size(); ++i) {
    if (root_of(i) == i) {
      number[i] = clusters.size();
      clusters.push_back({{}, 0, 0});
      highest.push_back(0);
    }
    const std::size_t own = number[root_of(i)];
    const float height = std::abs(found[i].t);
    clusters[own].places.push_back(places[found[i].voxel]);
    clusters[own].mass += found[i].excess;
    if (height > highest[own]) clusters[own].peak = places[found[i].voxel];
    highest[own] = std::max(highest[own], height);
  }
  return clusters;
}

/// The mass of the heaviest cluster of each kind, in each permutation. The first is the animals as they are.
class HeaviestClusters {
 public:
  explicit HeaviestClusters(std::vector<std::array<double, kClusterKinds>> masses)
      : masses_(std::move(masses)) {
    for (const ClusterKind kind : {kPlain, kLocal}) {
      for (const auto& each : masses_) sorted_[kind].push_back(each[kind]);
      std::ranges::sort(sorted_[kind]);
    }
  }

  /// The share of the permutations that have a cluster, of either kind, that is as rare among its own kind.
  double p_of(ClusterKind kind, double mass) const {
    const Index own = as_heavy(kind, mass);
    const Index as_rare = std::ranges::count_if(masses_, [&](const auto& each) {
      return std::ranges::any_of(std::array{kPlain, kLocal}, [&](ClusterKind other) {
        return kHandicap[other] * as_heavy(other, each[other]) <= kHandicap[kind] * own;
      });
    });
    return static_cast<double>(std::max(as_rare, own)) / static_cast<double>(masses_.size());
  }

 private:
  Index as_heavy(ClusterKind kind, double mass) const {
    return sorted_[kind].end() - std::ranges::lower_bound(sorted_[kind], (1 - kMassRounding) * mass);
  }

  std::vector<std::array<double, kClusterKinds>> masses_;
  std::array<std::vector<double>, kClusterKinds> sorted_;
};

HeaviestClusters permute(const ShuffledMap& map, const Term& term, std::span<const Index> offsets,
                         const Index3& shape, const Permutations& permutations, const Context& context) {
  std::vector<std::array<double, kClusterKinds>> masses(permutations.count + 1);
  const Index batches = permutations.count / kPermutationsInBatch + 1;
  parallel_for(batches, context.threads, [&](Index batch, int /*thread*/) {
    if (context.stop_requested()) throw Interrupted("Stopped while permuting the animals.");
    const Range own = split(std::ssize(masses), batches, batch);
    std::vector<Shuffle> shuffles;
    for (Index i = own.begin; i < own.end; ++i) shuffles.push_back(shuffle_of(term, permutations.seed, i));
    Index i = own.begin;
    for (const Exceedances& found : map.t_under(shuffles, false)) {
      for (const ClusterKind kind : {kPlain, kLocal}) {
        for (const Cluster& cluster : clusters_among(found[kind], map.places(), offsets, shape))
          masses[i][kind] = std::max(masses[i][kind], cluster.mass);
      }
      ++i;
    }
  });
  return HeaviestClusters(std::move(masses));
}

}  // namespace

ClusterTest test_clusters(const Observations& observed, const Term& term, bool has_levels,
                          std::span<const Index> offsets, const Index3& shape,
                          const Permutations& permutations, const Context& context) {
  ClusterTest test{std::vector<double>(observed.places(), NAN), {}};
  if (term.model->animals.empty() || ColumnSpace(term.model->columns).weights_for(term.contrast).empty())
    return test;
  const ShuffledMap map(observed, term, has_levels);
  const std::array unshuffled{shuffle_of(term, 0, 0)};
  const std::vector<Exceedances> every = map.t_under(unshuffled, true),
                                 found = map.t_under(unshuffled, false);
  for (const Exceedance& each : every[0][kPlain]) test.t[map.places()[each.voxel]] = each.t;
  if (permutations.count == 0 || (found[0][kPlain].empty() && found[0][kLocal].empty())) return test;

  const HeaviestClusters heaviest = permute(map, term, offsets, shape, permutations, context);
  std::vector<Cluster> significant;
  for (const ClusterKind kind : {kPlain, kLocal}) {
    std::vector<Cluster> clusters = clusters_among(found[0][kind], map.places(), offsets, shape);
    std::ranges::stable_sort(clusters, std::greater(), &Cluster::mass);
    for (Cluster& cluster : clusters) {
      cluster.p = heaviest.p_of(kind, cluster.mass);
      if (cluster.p >= kSignificant) break;
      significant.push_back(std::move(cluster));
    }
  }
  // Of two that overlap, the surer one stays.
  std::ranges::stable_sort(significant, {},
                           [](const Cluster& each) { return std::pair(each.p, -each.mass); });
  std::vector<bool> is_taken(observed.places());
  for (Cluster& cluster : significant) {
    if (std::ranges::any_of(cluster.places, [&](Index place) -> bool { return is_taken[place]; })) continue;
    for (const Index place : cluster.places) is_taken[place] = true;
    test.clusters.push_back(std::move(cluster));
  }
  return test;
}

}  // namespace pellucid::study
