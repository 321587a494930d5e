#pragma once

#include "solver/operators/statistics.hpp"
#include "solver/similarity/local_fit.hpp"

namespace pellucid {

/// Two points in µm that the map should join.
struct Correspondence {
  Real3 atlas, specimen;
};

/// The normal equations for a shift ξ = P (z, y, x, 1), in voxels from a centre. The unknowns are P, by rows.
struct AffineEquations {
  static constexpr int kUnknowns = 12;
  std::vector<double> matrix, right;

  static AffineEquations of(const Forces& forces, const Real3& centre);
};

/// Gauss-Newton steps on an affine map from atlas to specimen space, for any similarity. Landmarks pull on
/// it, and a weak prior keeps it near one size along all axes.
class AffineSteps {
 public:
  /// `brain` is on `grid`, where the forces will be. `scale` is the atlas's length over a mouse's.
  AffineSteps(const Field& brain, const Grid& grid, double scale, std::vector<Correspondence> landmarks,
              bool piece);

  /// Stops early once the map has settled, or if it would leave the limit on scale.
  Affine refined(Affine map, int steps, const std::function<Forces(const Affine&)>& forces_at) const;

 private:
  /// The shift of the atlas, in its voxels from the brain's centre, that best improves the map.
  Affine newton_shift(const Affine& map, const Forces& forces) const;

  Spread brain_;
  Grid grid_;
  double scale_;
  std::vector<Correspondence> landmarks_;
  bool piece_;
};

}  // namespace pellucid
