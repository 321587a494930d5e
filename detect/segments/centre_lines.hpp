#pragma once

#include "store/segments/segment_file.hpp"

namespace pellucid::detect {

/// How far around a tile the mask decides the lengths within it, in voxels.
Index3 centre_line_margin(const SegmentHeader& header);

/// A tile of a mask of ones, with the length of the fibres' centre lines added to its voxels.
MaskBox with_lengths(const MaskBox& mask, const Box& tile, const SegmentHeader& header);

}  // namespace pellucid::detect
