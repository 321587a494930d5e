#pragma once

#include <span>
#include <vector>

#include "core/geometry/affine.hpp"

namespace pellucid::tracks {

struct WeightedPoint {
  Real3 um;
  double weight = 1;
};

/// A line or a smooth curve through points, in any order. A place on it is known by how far along the points'
/// main axis it lies, in µm. Beyond the outer points it goes straight on.
class TrackLine {
 public:
  /// The points must not all be one.
  TrackLine(std::span<const WeightedPoint> points, bool bends);

  double first() const { return first_; }
  double last() const { return last_; }
  Real3 at(double along) const;
  double along(const Real3& um) const;
  /// Across the main axis.
  double distance_to(const Real3& um) const { return distance_between(um, at(along(um))); }

 private:
  void fit_bends(std::span<const WeightedPoint> points);

  Real3 centre_{}, axis_{};
  double first_ = 0, last_ = 0;
  std::vector<Real3> bends_;  ///< the curve less the line, evenly from `first_` to `last_`; empty for a line
};

}  // namespace pellucid::tracks
