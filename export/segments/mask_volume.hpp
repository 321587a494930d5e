#pragma once

#include "export/volumes/output_volume.hpp"
#include "store/segments/segment_file.hpp"

namespace pellucid {

/// A mask as ones and zeros, on a grid in its channel's space.
OutputVolume mask_volume(const SegmentReader& mask, const Grid& grid, const Orientation& orientation);

}  // namespace pellucid
