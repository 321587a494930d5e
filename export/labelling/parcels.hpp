#pragma once

#include "store/atlas/atlas.hpp"

namespace pellucid {

/// What an atlas has at the nearest voxel to each of a box of another grid in atlas space, such as that of a
/// further parcellation. `labels` may be empty.
void read_nearest(const Atlas& atlas, const Grid& grid, const Box& box, std::span<Label> labels,
                  std::span<Hemisphere> sides);

/// By cell: the voxels of `parcels`, on the sides that `atlas` gives them.
std::vector<Index> count_parcel_voxels(const Atlas& parcels, const Atlas& atlas);

}  // namespace pellucid
