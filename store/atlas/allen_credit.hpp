#pragma once

#include "store/atlas/atlas_record.hpp"

namespace pellucid {

inline constexpr const char* kAllenName = "Allen Mouse Brain Common Coordinate Framework, version 3";
inline constexpr const char* kAllenCitation =
    "Wang et al. (2020), The Allen Mouse Brain Common Coordinate Framework: a 3D reference atlas, Cell 181, "
    "936-953";

/// Other atlases share Allen's box, its format and even its files' names. So an atlas that brings no name of
/// its own is given Allen's name and citation exactly if it has Allen's labels.
void settle_allen_credit(AtlasRecord& record, double voxel_um);

}  // namespace pellucid
