#pragma once

#include <vector>

#include "core/geometry/volume_info.hpp"

namespace pellucid {

/// Voxel i of a level is centred on raw index factors * i + (factors - 1) / 2.
struct PyramidLevel {
  Index3 factors{};
  Index3 shape{};
  Index3 chunk_shape{};
  bool shuffled = true;  ///< whether bytes are shuffled before deflate

  /// Chunks are known by their number in this tiling.
  Tiling chunks() const { return {Box::of(shape), chunk_shape}; }
  bool operator==(const PyramidLevel&) const = default;
};

/// The number of the tile that holds a voxel.
constexpr Index tile_at(const Tiling& tiling, const Index3& voxel) {
  Index3 at{};
  for (int axis = 0; axis < 3; ++axis) {
    at[axis] = (voxel[axis] - tiling.whole.begin[axis]) / tiling.tile_shape[axis];
  }
  return Box::of(tiling.tiles()).offset(at);
}

/// No chunk of any level spans two slabs of this many raw planes.
inline constexpr Index kSlabPlanes = 32;

/// The levels of a volume, finest first. Each halves the finest axes of the one before, rounding up.
std::vector<PyramidLevel> plan_pyramid(const VolumeInfo& info);

}  // namespace pellucid
