#include "export/statistics/clusters.hpp"

#include <random>

#include "core/runtime/error.hpp"
#include "core/runtime/parallel.hpp"
#include "export/statistics/differences.hpp"
#include "export/statistics/distributions.hpp"
#include "export/statistics/linear_fit.hpp"

namespace pellucid::study {
namespace {

/// A tile of residuals, and its products with a batch of permutations, stay in a core's cache.
constexpr Index kPlacesInTile = 512, kPermutationsInBatch = 32;
/// A permutation that deals the animals out as they were gives the same mass, up to this rounding.
constexpr double kMassRounding = 1e-3;

/// Each row's residual goes to another row, or changes its sign.
struct Shuffle {
  std::vector<Index> rows;
  std::vector<float> signs;
};

/// Number zero changes nothing. The standard library's own shuffle differs between its versions.
Shuffle shuffle_of(const Term& term, Index seed, Index number) {
  const std::size_t n = term.blocks.size();
  Shuffle shuffle{std::vector<Index>(n), std::vector<float>(n, 1)};
  std::iota(shuffle.rows.begin(), shuffle.rows.end(), 0);
  if (number == 0) return shuffle;
  std::seed_seq seeds{seed, number};
  std::mt19937_64 random(seeds);
  std::map<Index, std::vector<std::size_t>> rows_so_far;
  for (std::size_t row = 0; row < n; ++row) {
    if (term.contrast[0] != 0) {
      shuffle.signs[row] = random() % 2 == 0 ? 1 : -1;
      continue;
    }
    std::vector<std::size_t>& block = rows_so_far[term.blocks[row]];
    block.push_back(row);
    std::swap(shuffle.rows[row], shuffle.rows[block[random() % block.size()]]);
  }
  return shuffle;
}

/// The model without the term.
std::vector<Column> nuisance_of(const Term& term) {
  const Column& c = term.contrast;
  std::vector<Column> columns = term.model->columns;
  for (std::size_t row = 0; row < term.blocks.size(); ++row) {
    double along = 0;
    for (std::size_t j = 0; j < c.size(); ++j) along += c[j] * columns[j][row] / sum_of_products(c, c);
    for (std::size_t j = 0; j < c.size(); ++j) columns[j][row] -= along * c[j];
  }
  return columns;
}

/// Orthonormal: the term's own direction, and then those of the nuisance into which a shuffle can move
/// residuals. A column that is constant within the blocks is not among them.
std::vector<Column> moved_directions(const Term& term) {
  std::vector<Column> fixed, moved;
  for (const Column& column : nuisance_of(term)) {
    std::map<Index, double> of_block;
    bool is_fixed = term.contrast[0] == 0;
    for (std::size_t row = 0; row < column.size(); ++row)
      is_fixed = is_fixed && of_block.try_emplace(term.blocks[row], column[row]).first->second == column[row];
    (is_fixed ? fixed : moved).push_back(column);
  }
  const ColumnSpace unmoved(fixed);
  for (Column& column : moved) unmoved.remove_from(column);
  std::vector<Column> directions = ColumnSpace(moved).basis();
  Column own = ColumnSpace(term.model->columns).weights_for(term.contrast);
  const double length = std::sqrt(sum_of_products(own, own));
  for (double& weight : own) weight /= length;
  directions.insert(directions.begin(), own);
  return directions;
}

/// A voxel beyond the threshold, by its number among those that are tested.
struct Exceedance {
  std::int32_t voxel;
  float t;
};

/// The t of every voxel under any shuffle.
class ShuffledMap {
 public:
  ShuffledMap(const Observations& observed, const Term& term)
      : rows_(std::ssize(term.blocks)), directions_(moved_directions(term)) {
    PlaceFit whole(term), nuisance(term.model->animals, nuisance_of(term));
    std::vector<double> limits(rows_ + 1, NAN);
    residuals_.reserve((observed.places() + kPlacesInTile) * rows_);
    for (Index place = 0; place < observed.places(); ++place) {
      whole.fit(observed.at(place));
      nuisance.fit(observed.at(place));
      const Index degrees = whole.degrees();
      if (std::isnan(whole.effect()) || degrees < kFewestResidualDegrees || nuisance.squares() == 0) continue;
      if (size() % kPlacesInTile == 0) residuals_.resize(residuals_.size() + kPlacesInTile * rows_);
      // With a length of one, their products with the directions are correlations. An absent animal's is
      // zero.
      float* const first = &residuals_[residuals_.size() - kPlacesInTile * rows_ + size() % kPlacesInTile];
      for (Index row = 0; row < rows_; ++row)
        first[row * kPlacesInTile] =
            static_cast<float>(nuisance.residuals()[row] / std::sqrt(nuisance.squares()));
      if (std::isnan(limits[degrees]))
        limits[degrees] = two_sided_t(kClusterFormingP, static_cast<double>(degrees));
      places_.push_back(place);
      degrees_.push_back(static_cast<float>(degrees));
      least_squares_.push_back(
          static_cast<float>(limits[degrees] * limits[degrees] / static_cast<double>(degrees)));
    }
  }

  Index size() const { return std::ssize(places_); }
  /// Of the voxels that are tested.
  const std::vector<Index>& places() const { return places_; }

  /// For each shuffle, the voxels beyond the threshold, or with `all` every one.
  std::vector<std::vector<Exceedance>> t_under(std::span<const Shuffle> shuffles, bool all) const {
    // A perfect fit gets a large t, and not an infinite one.
    constexpr float kLeastUnexplained = 1e-5F;
    std::vector<float> weights;
    for (const auto& [rows, signs] : shuffles) {
      for (const Column& direction : directions_) {
        for (Index row = 0; row < rows_; ++row)
          weights.push_back(signs[row] * static_cast<float>(direction[rows[row]]));
      }
    }
    const Index per_shuffle = std::ssize(directions_) * kPlacesInTile;
    std::vector<float> products(shuffles.size() * per_shuffle);
    std::vector<std::vector<Exceedance>> found(shuffles.size());
    std::array<float, kPlacesInTile> unexplained{};
    for (Index first = 0; first < size(); first += kPlacesInTile) {
      multiply(std::span(residuals_).subspan(first * rows_, kPlacesInTile * rows_), weights, rows_, products);
      for (std::size_t shuffle = 0; shuffle < shuffles.size(); ++shuffle) {
        const float* const r = &products[shuffle * per_shuffle];
        unexplained.fill(1);
        for (const float* along = r; along < r + per_shuffle; along += kPlacesInTile) {
#pragma omp simd
          for (Index i = 0; i < kPlacesInTile; ++i) unexplained[i] -= along[i] * along[i];
        }
        for (Index i = 0, end = std::min(kPlacesInTile, size() - first); i < end; ++i) {
          if (r[i] * r[i] <= least_squares_[first + i] * unexplained[i] && !all) continue;
          found[shuffle].push_back(
              {static_cast<std::int32_t>(first + i),
               r[i] * std::sqrt(degrees_[first + i] / std::max(unexplained[i], kLeastUnexplained))});
        }
      }
    }
    return found;
  }

 private:
  Index rows_;
  std::vector<Column> directions_;
  std::vector<float> residuals_;  ///< by tile, row and voxel
  std::vector<Index> places_;
  std::vector<float> degrees_;
  std::vector<float> least_squares_;  ///< t² over the degrees of freedom, at the threshold
};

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
    clusters[own].mass += height;
    if (height > highest[own]) clusters[own].peak = places[found[i].voxel];
    highest[own] = std::max(highest[own], height);
  }
  return clusters;
}

}  // namespace

ClusterTest test_clusters(const Observations& observed, const Term& term, std::span<const Index> offsets,
                          const Index3& shape, const Permutations& permutations, const Context& context) {
  ClusterTest test{std::vector<double>(observed.places(), NAN), {}};
  if (term.model->animals.empty() || ColumnSpace(term.model->columns).weights_for(term.contrast).empty())
    return test;
  const ShuffledMap map(observed, term);
  const std::array unshuffled{shuffle_of(term, 0, 0)};
  const auto every_t = map.t_under(unshuffled, true);
  for (const auto [voxel, t] : every_t[0]) test.t[map.places()[voxel]] = t;
  if (permutations.count == 0) return test;
  test.clusters = clusters_among(map.t_under(unshuffled, false)[0], map.places(), offsets, shape);
  if (test.clusters.empty()) return test;

  std::vector<double> heaviest(permutations.count);
  const Index batches = (permutations.count + kPermutationsInBatch - 1) / kPermutationsInBatch;
  parallel_for(batches, context.threads, [&](Index batch, int /*thread*/) {
    if (context.stop_requested()) throw Interrupted("Stopped while permuting the animals.");
    const Range own = split(permutations.count, batches, batch);
    std::vector<Shuffle> shuffles;
    for (Index i = own.begin; i < own.end; ++i)
      shuffles.push_back(shuffle_of(term, permutations.seed, i + 1));
    Index i = own.begin;
    for (const std::vector<Exceedance>& found : map.t_under(shuffles, false)) {
      for (const Cluster& cluster : clusters_among(found, map.places(), offsets, shape))
        heaviest[i] = std::max(heaviest[i], cluster.mass);
      ++i;
    }
  });
  for (Cluster& cluster : test.clusters) {
    const Index as_heavy = std::ranges::count_if(
        heaviest, [&](double mass) { return mass >= (1 - kMassRounding) * cluster.mass; });
    cluster.p = static_cast<double>(as_heavy + 1) / static_cast<double>(permutations.count + 1);
  }
  std::erase_if(test.clusters, [](const Cluster& cluster) { return cluster.p >= kSignificant; });
  std::ranges::stable_sort(test.clusters, std::greater(), &Cluster::mass);
  return test;
}

}  // namespace pellucid::study
