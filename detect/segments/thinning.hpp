#pragma once

#include "store/segments/segment_file.hpp"

namespace pellucid::detect {

struct SkeletonVoxel {
  Index offset;  ///< in the mask's box
  int depth;     ///< how many layers of voxels lay over it
};

/// The 26 steps to a voxel's neighbours, as offsets in a box of this shape, with a zero in their middle.
std::array<Index, 27> neighbour_offsets(const Index3& shape);

/// Wears a mask down to lines that are one voxel thick and connected as it was. They are in C order. The
/// faces of the mask's box must be empty.
std::vector<SkeletonVoxel> skeleton_of(MaskBox mask);

}  // namespace pellucid::detect
