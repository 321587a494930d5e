#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

namespace pellucid {

using Index = std::int64_t;
/// Triples are in array order: z, y, x for a specimen and ap, dv, ml for an atlas.
using Index3 = std::array<Index, 3>;
using Real3 = std::array<double, 3>;

constexpr Index ceil_div(Index value, Index divisor) { return (value + divisor - 1) / divisor; }
constexpr Index voxel_count(const Index3& shape) { return shape[0] * shape[1] * shape[2]; }
constexpr Real3 to_real(const Index3& index) {
  return {static_cast<double>(index[0]), static_cast<double>(index[1]), static_cast<double>(index[2])};
}

/// Whether a position, in voxels from the centre of the first, lies within a stack's outer faces. NaN does
/// not.
constexpr bool within_stack(const Real3& index, const Index3& shape) {
  for (int axis = 0; axis < 3; ++axis) {
    if (!(index[axis] >= -0.5 && index[axis] <= static_cast<double>(shape[axis]) - 0.5)) return false;
  }
  return true;
}

/// The voxel of a stack that is nearest to a finite position, in voxels from the centre of the first.
inline Index3 nearest_voxel(const Real3& index, const Index3& shape) {
  Index3 nearest{};
  for (int axis = 0; axis < 3; ++axis)
    nearest[axis] =
        static_cast<Index>(std::clamp(index[axis] + 0.5, 0.0, static_cast<double>(shape[axis] - 1)));
  return nearest;
}

/// The voxel at this offset among a stack's values, in C order.
constexpr Index3 voxel_at(Index offset, const Index3& shape) {
  return {offset / (shape[1] * shape[2]), offset / shape[2] % shape[1], offset % shape[2]};
}

/// The indices begin <= i < end.
struct Range {
  Index begin = 0;
  Index end = 0;

  constexpr Index size() const { return std::max<Index>(end - begin, 0); }
  constexpr bool contains(Index i) const { return begin <= i && i < end; }
  bool operator==(const Range&) const = default;
};

constexpr Range intersect(const Range& a, const Range& b) {
  return {std::max(a.begin, b.begin), std::min(a.end, b.end)};
}

/// Piece `part` of `parts` nearly equal, consecutive pieces of [0, count). A piece may be empty.
constexpr Range split(Index count, Index parts, Index part) {
  return {count * part / parts, count * (part + 1) / parts};
}

/// The voxels begin <= i < end. A box's values are stored in C order.
struct Box {
  Index3 begin{};
  Index3 end{};

  static constexpr Box of(const Index3& shape) { return {{}, shape}; }
  constexpr Range along(int axis) const { return {begin[axis], end[axis]}; }
  constexpr Index3 shape() const { return {along(0).size(), along(1).size(), along(2).size()}; }
  constexpr Index count() const { return voxel_count(shape()); }
  constexpr bool empty() const { return count() == 0; }
  constexpr bool contains(const Index3& i) const {
    return along(0).contains(i[0]) && along(1).contains(i[1]) && along(2).contains(i[2]);
  }
  /// Where voxel `i` of the whole volume lies among this box's values.
  constexpr Index offset(const Index3& i) const {
    return ((i[0] - begin[0]) * (end[1] - begin[1]) + i[1] - begin[1]) * (end[2] - begin[2]) + i[2] -
           begin[2];
  }
  bool operator==(const Box&) const = default;
};

constexpr Box intersect(const Box& a, const Box& b) {
  Box both;
  for (int axis = 0; axis < 3; ++axis) {
    both.begin[axis] = std::max(a.begin[axis], b.begin[axis]);
    both.end[axis] = std::max(both.begin[axis], std::min(a.end[axis], b.end[axis]));
  }
  return both;
}

/// A box cut into tiles of one shape, numbered in C order. The last tiles of each axis are cut short.
struct Tiling {
  Box whole;
  Index3 tile_shape;

  constexpr Index3 tiles() const {
    const Index3 shape = whole.shape();
    return {ceil_div(shape[0], tile_shape[0]), ceil_div(shape[1], tile_shape[1]),
            ceil_div(shape[2], tile_shape[2])};
  }
  constexpr Index count() const { return voxel_count(tiles()); }
  constexpr Box tile(Index number) const {
    const Index3 at = voxel_at(number, tiles());
    Box box;
    for (int axis = 0; axis < 3; ++axis) {
      box.begin[axis] = whole.begin[axis] + at[axis] * tile_shape[axis];
      box.end[axis] = std::min(box.begin[axis] + tile_shape[axis], whole.end[axis]);
    }
    return box;
  }
};

}  // namespace pellucid
