#pragma once

#include <vector>

#include "core/geometry/grid.hpp"
#include "detect/foreground/filter.hpp"
#include "store/cells/cell_file.hpp"

namespace pellucid::detect {

// Lengths without a unit are in diameters of a cell, and along z in its depths.

/// A soma's processes and its glare reach this many patches to each side of its own.
inline constexpr Index kGlarePatches = 3;
/// How far a ridge is followed from a peak, and how far one step leads beyond that.
inline constexpr double kRidgeReach = 2.5, kRidgeStep = 0.5;
/// Cells vary more in depth than in width, so a ridge's length along z counts this many times less.
inline constexpr double kDepthSlack = 1.4;
/// The radius of the largest body that is listed as one cell.
inline constexpr double kLargestRadius = 1.45;

/// The filters for cells of one size, in the voxels of one grid.
struct Scales : ForegroundFilter {
  Scales(const Grid& image, const CellSize& cell);

  /// By so many diameters.
  Real3 moved(Real3 from, const Real3& direction, double length) const {
    for (int axis = 0; axis < 3; ++axis) from[axis] += length * direction[axis] * diameter[axis];
    return from;
  }
  /// Whether a place lies in an ellipsoid of so many diameters and depths.
  bool holds(const Real3& centre, double width, double depth, Real3 place) const {
    for (int axis = 0; axis < 3; ++axis)
      place[axis] = (place[axis] - centre[axis]) / diameter[axis] / (axis == 0 ? depth : width);
    return distance_between(place, {}) <= 0.5;
  }

  Grid grid;
  CellSize size;
  Real3 diameter{};  ///< in voxels
  /// Of the second difference along each axis, in the response.
  std::array<float, 3> curvature{};
  /// The standard deviations of the smoothed image and of the response, in white noise of 1.
  float smoothed_noise = 0, response_noise = 0;
  Index3 patch{};  ///< about a cell, and two bins

  Index3 body_reach{};  ///< from a peak to the far side of the largest body
  Index3 peak_reach{};  ///< of all that is asked about a peak
  Index3 halo{};        ///< the voxels around a block on which its cells depend
};

}  // namespace pellucid::detect
