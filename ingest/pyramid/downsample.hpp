#pragma once

#include <cstddef>

#include "core/geometry/volume_info.hpp"

namespace pellucid {

/// Averages a block of `shape` voxels over 1 or 2 voxels along each axis, as `ratios` says. At an odd end,
/// the mean is of the voxels that are there. Integers round to the nearest, and ties to even, so that level
/// after level does not drift. The result's planes and rows lie `plane_step` and `row_step` voxels apart.
void downsample(VoxelType type, const std::byte* block, const Index3& shape, const Index3& ratios,
                std::byte* result, Index plane_step, Index row_step);

}  // namespace pellucid
