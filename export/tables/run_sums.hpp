#pragma once

#include "core/geometry/volume_info.hpp"
#include "export/segments/mask_counter.hpp"

namespace pellucid {

/// Of the voxels of one bin in one tile. Those that are not finite are left out.
struct TileMoments {
  Index count = 0;
  Index zeros = 0;
  double sum = 0;
  double squares = 0;
};

/// `add_runs` may read so many bytes beyond a run's end.
inline constexpr Index kRunSpillBytes = 64;

/// Adds each run's voxels to its bin, in the runs' order. A tile has up to 2²⁰ voxels, so that the sums of
/// 16-bit integers are exact.
void add_runs(VoxelType type, const std::byte* voxels, std::span<const BinRun> runs,
              std::span<TileMoments> bins);

}  // namespace pellucid
