#pragma once

#include "detect/filtered_block.hpp"

namespace pellucid::detect {

/// What lies around one maximum of the response.
class PeakShape {
 public:
  PeakShape(const FilteredBlock& block, const Scales& scales, const Index3& peak);

  /// Between voxels.
  const Real3& centre() const { return centre_; }
  /// Whether a stronger peak lies on the same body, with no neck between the two.
  bool belongs_to_another(float noise) const;
  /// Whether it goes on for several cells' length, as a vessel, a fibre or a surface does.
  bool is_elongated() const;

  /// At half its brightness.
  struct Body {
    float brightness = 0;
    CellSize size{};
  };
  Body body() const;

 private:
  /// By so many diameters.
  Real3 moved(const Real3& from, const Real3& direction, double length) const;
  /// In diameters.
  double half_width(const Real3& from, const Real3& direction, float top) const;
  Real3 flattest_direction() const;
  double ridge_length(Real3 direction) const;

  const FilteredBlock& block_;
  const Scales& scales_;
  Index3 peak_;
  Real3 centre_;
};

/// Whether no voxel around this one is higher. Of equal ones, the last in C order wins.
bool is_local_maximum(const PlaneRing& values, const Index3& voxel);

}  // namespace pellucid::detect
