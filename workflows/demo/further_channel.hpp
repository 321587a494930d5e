#pragma once

#include "workflows/demo/phantom.hpp"

/// A further channel of the phantom, with `zoom` voxels along each of the specimen's.
namespace pellucid::phantom {

Grid finer_grid(const Image& specimen, Index zoom);

/// Adds the light of a rod with round ends and a soft edge, between two places in voxels. A ball has both in
/// one.
void add_rod(const Grid& grid, const Real3& from, const Real3& to, double radius_um, double photons,
             std::vector<float>& light);

/// What a camera makes of that light, over tissue that glows with so many photons.
std::vector<std::uint16_t> photograph(const Image& specimen, Index zoom, const std::vector<float>& light,
                                      double glow, int threads);

}  // namespace pellucid::phantom
