#pragma once

#include <vector>

#include "core/geometry/grid.hpp"
#include "store/cells/cell_file.hpp"

namespace pellucid::detect {

// Lengths without a unit are in diameters of a cell, and along z in its depths.

/// A noise estimate takes this many patches to each side of its own, along z, y and x.
inline constexpr Index3 kNoisePatches{1, 4, 4};
/// The background is the median of this many bins along each axis of a plane.
inline constexpr int kMedianBins = 5;
/// How far a ridge is followed from a peak, and how far one step leads beyond that.
inline constexpr double kRidgeReach = 2.5, kRidgeStep = 0.5;
/// Cells vary more in depth than in width, so a ridge's length along z counts this many times less.
inline constexpr double kDepthSlack = 1.4;
/// How far a ray goes to find a cell's edge.
inline constexpr double kLongestRay = 1.2;

/// The filters for cells of one size, in the voxels of one grid.
struct Scales {
  Scales(const Grid& image, const CellSize& cell);

  Grid grid;
  CellSize size;
  Real3 diameter{};  ///< in voxels
  /// A Gaussian along each axis, from its middle outwards.
  std::array<std::vector<float>, 3> smoothing{};
  /// Of the second difference along each axis, in the response.
  std::array<float, 3> curvature{};
  Index3 bin{};    ///< of the background: one plane, and half a cell across
  Index3 patch{};  ///< of the noise: about a cell

  Index3 filter_reach{};  ///< from the image without its background to the response
  Index3 peak_reach{};    ///< of all that is asked about a peak
  Index3 halo{};          ///< the voxels around a block on which its cells depend
};

}  // namespace pellucid::detect
