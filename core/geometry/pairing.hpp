#pragma once

#include <span>
#include <vector>

#include "core/geometry/box.hpp"

namespace pellucid {

inline constexpr Index kNoPartner = -1;

/// Finds the points of one set that lie near a place.
class PointIndex {
 public:
  /// Points are near if they lie within an ellipsoid with these radii. They are finite, and outlive this.
  PointIndex(std::span<const Real3> points, const Real3& reach);

  struct Neighbour {
    float distance;  ///< as a share of the reach
    Index point;

    auto operator<=>(const Neighbour&) const = default;
  };
  /// The nearest first.
  void find(const Real3& place, std::vector<Neighbour>& found) const;
  /// For each place, one point or kNoPartner. No point serves twice, and the nearest pairs are made first.
  std::vector<Index> partners_of(std::span<const Real3> places) const;

  /// What `partners_of` and the index usually hold for one point and one place.
  static constexpr Index kBytesPerPoint = 100;

 private:
  struct Entry {
    Index3 bucket;
    Index point;
  };
  Index3 bucket_of(const Real3& place) const;

  std::span<const Real3> points_;
  Real3 reach_;
  std::vector<Entry> entries_;  ///< by bucket
};

}  // namespace pellucid
