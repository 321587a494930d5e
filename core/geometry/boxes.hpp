#pragma once

#include <cmath>

#include "core/geometry/box.hpp"

namespace pellucid {

inline Index rounded_up(double voxels) { return static_cast<Index>(std::ceil(voxels)); }

inline Box grown(Box box, const Index3& by) {
  for (int axis = 0; axis < 3; ++axis) {
    box.begin[axis] -= by[axis];
    box.end[axis] += by[axis];
  }
  return box;
}

inline Box around(const Index3& voxel, const Index3& reach) {
  return grown({voxel, {voxel[0] + 1, voxel[1] + 1, voxel[2] + 1}}, reach);
}

/// The tiles of so many voxels that a box touches. The box starts at no negative index.
inline Box tiles_over(Box box, const Index3& tile) {
  for (int axis = 0; axis < 3; ++axis) {
    box.begin[axis] /= tile[axis];
    box.end[axis] = ceil_div(box.end[axis], tile[axis]);
  }
  return box;
}

inline Box voxels_of_tiles(Box tiles, const Index3& tile) {
  for (int axis = 0; axis < 3; ++axis) {
    tiles.begin[axis] *= tile[axis];
    tiles.end[axis] *= tile[axis];
  }
  return tiles;
}

inline Index3 tile_holding(const Index3& voxel, const Index3& tile) {
  return tiles_over(around(voxel, {}), tile).begin;
}

/// Start from a box whose begin is large and whose end is small.
inline Box enclosing(Box box, const Box& other) {
  for (int axis = 0; axis < 3; ++axis) {
    box.begin[axis] = std::min(box.begin[axis], other.begin[axis]);
    box.end[axis] = std::max(box.end[axis], other.end[axis]);
  }
  return box;
}

}  // namespace pellucid
