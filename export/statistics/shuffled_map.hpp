#pragma once

#include "export/statistics/linear_fit.hpp"

namespace pellucid::study {

/// The two-sided p from which a voxel belongs to a cluster.
inline constexpr double kClusterFormingP = 0.005;

/// Each row's residual goes to another row, or changes its sign.
struct Shuffle {
  std::vector<Index> rows;
  std::vector<float> signs;
};

/// Within the term's blocks. Number zero changes nothing.
Shuffle shuffle_of(const Term& term, Index seed, Index number);

/// A voxel beyond the threshold, by its number among those that are tested.
struct Exceedance {
  std::int32_t voxel;
  float t;
  float excess;  ///< of |t| over the threshold
};

/// Clusters are formed in two ways. Animals' levels move all voxels together, so that in some shuffles half
/// of the brain is one plain cluster, which no patch can outweigh. Local ones are of voxels that differ, and
/// also stand out from the animals' levels.
enum ClusterKind : std::uint8_t { kPlain, kLocal, kClusterKinds };
using Exceedances = std::array<std::vector<Exceedance>, kClusterKinds>;

/// The t of every voxel under any shuffle.
class ShuffledMap {
 public:
  /// Unless it `has_levels`, there are no local clusters.
  ShuffledMap(const Observations& observed, const Term& term, bool has_levels);

  Index size() const { return std::ssize(places_); }
  /// Of the voxels that are tested.
  const std::vector<Index>& places() const { return places_; }

  /// For each shuffle, the voxels beyond the threshold. With `all`, every one is among the plain.
  std::vector<Exceedances> t_under(std::span<const Shuffle> shuffles, bool all) const;

 private:
  /// Of t² over its degrees of freedom.
  struct Limits {
    float forming = 0, differing = 0;
  };
  struct Voxel {
    float degrees;
    Limits limits;
    float scale;          ///< that gave its residuals a length of one
    float local_squares;  ///< of those less the levels
  };

  /// With a length of one, residuals' products with the directions are correlations. An absent animal's is
  /// zero.
  void add(Index place, Index degrees, const PlaceFit& nuisance);
  /// The levels' products with one shuffle's directions. Empty where the levels themselves differ, since a
  /// part that stays the same would then stand out from them.
  std::vector<float> levels_along(std::span<const float> weights) const;
  /// `r` has the tile's products with each direction in turn.
  void search_tile(Index first, std::span<const float> r, const std::vector<float>& of_levels, bool all,
                   Exceedances& found) const;

  Index rows_;
  std::vector<Column> directions_;
  Column levels_;
  std::vector<Limits> limits_;  ///< by degrees of freedom
  float level_limit_ = 0;
  std::vector<float> residuals_;  ///< by tile, row and voxel
  std::vector<Index> places_;
  std::vector<Voxel> voxels_;
};

}  // namespace pellucid::study
