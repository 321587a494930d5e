#pragma once

#include "solver/levels/continuation.hpp"
#include "solver/levels/image_pyramid.hpp"

namespace pellucid {

/// How sure the map is, on a coarse grid in the atlas. See docs/method/solver.md.
struct Uncertainty {
  Grid grid;
  /// From 0 to 1: the share of a disturbance of the map that a new solve leaves in place.
  Field looseness;
  double mean_looseness = 0;  ///< over the tissue
  /// How much this animal's map has had to bend, and the voxels that showed it. Both are in the atlas's µm.
  double bending_um = 0, voxel_um = 0;
  /// What the solves leave of disturbances as large as the animal's own bending.
  Field spread_um;
  /// With what the solver cannot see: the distance within which the truth lies nine times in ten.
  Field um;
};

/// `weight` is on the tissue model's level, and 1 where the registered specimen can be compared with the
/// atlas. Collective.
Uncertainty estimate_uncertainty(ImagePyramid& pyramid, const Solution& solution, const Alignment& alignment,
                                 const Field& weight);

}  // namespace pellucid
