#pragma once

#include "solver/search/affine_steps.hpp"
#include "solver/search/pose_scan.hpp"

namespace pellucid {

/// Climbs from a pose of the scan to the affine map whose edges best agree with the atlas's.
class EdgeFit {
 public:
  /// `steps` works on `grid`, onto which the target's edges are pooled.
  EdgeFit(const SearchTarget& target, const Grid& grid, AffineSteps steps);

  /// `specimen` has about the map's size, and is pooled like the grid.
  Affine refined(const PoseScan& specimen, const Affine& map, int steps) const;

 private:
  Forces forces(const Fields& specimen, const Field& inside) const;

  Grid grid_;
  AffineSteps steps_;
  Fields edges_;
  Field squares_;
  std::vector<Fields> slopes_;  // of each component
  Fields curvature_;            // Σ ∇T ∇Tᵀ
};

}  // namespace pellucid
