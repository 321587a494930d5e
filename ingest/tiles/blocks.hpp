#pragma once

#include <opencv2/core.hpp>

#include "core/runtime/context.hpp"
#include "ingest/volume_source.hpp"

/// Reading parts of tiles, and sharing that work out.
namespace pellucid::tiles {

using Planes = std::vector<cv::Mat1f>;

/// How many rows of a tile to read at once: few enough to stay in the processor's cache until they are used.
inline Index band_rows_of(const VolumeInfo& tile) {
  constexpr Index kBandBytes = 256 << 10;
  return std::min(ceil_div(kBandBytes, tile.shape[2] * voxel_bytes(tile.type)), tile.shape[1]);
}

void widen(VoxelType type, const std::byte* voxels, std::span<float> values);

/// The box's planes, as means over squares of `bin` pixels. Rows and columns that fill no square are left
/// out, and values that are not finite become zero.
Planes read_block(const VolumeSource& stack, const Box& box, Index bin = 1);

/// The middle of part `number` of so many equal parts of a range.
inline Index middle_of_part(const Range& range, Index parts, Index number) {
  return range.begin + (2 * number + 1) * range.size() / (2 * parts);
}

/// Calls `measure` for each item on some thread of some rank, and gives every rank all the results. It starts
/// no more threads than the memory allows `bytes_each`. Collective.
std::vector<std::vector<double>> measure_all(Index count, Index bytes_each, const Context& context,
                                             const std::function<std::vector<double>(Index item)>& measure);

}  // namespace pellucid::tiles
