#pragma once

#include "detect/cells/filtered_block.hpp"

namespace pellucid::detect {

/// What lies around one maximum of the response.
class PeakShape {
 public:
  PeakShape(const FilteredBlock& block, const Scales& scales, const Index3& peak);

  /// Between voxels.
  const Real3& centre() const { return centre_; }
  /// Whether a stronger peak lies on the same body, with no neck between the two.
  bool belongs_to_another(float noise) const;
  /// How far the response goes on to both sides, in diameters. A vessel, a fibre or a surface does so for
  /// several.
  std::pair<double, double> ridge_lengths() const;

 private:
  std::optional<Real3> flattest_direction() const;
  double ridge_length(Real3 direction) const;

  const FilteredBlock& block_;
  const Scales& scales_;
  Index3 peak_;
  Real3 centre_;
};

/// Whether no voxel around this one is higher. Of equal ones, the last in C order wins.
bool is_local_maximum(const PlaneRing& values, const Index3& voxel);

}  // namespace pellucid::detect
