#pragma once

#include <cmath>
#include <vector>

#include "core/geometry/grid.hpp"

namespace pellucid {

/// The cube of 8 voxels around a position.
struct Cell {
  Index3 corner;   ///< its first voxel
  Real3 fraction;  ///< the position within it, from 0 to 1

  /// `position` is a finite, fractional index.
  [[gnu::always_inline]] static Cell at(const Real3& position) {
    constexpr double kFarOutside = 1e12;
    Cell cell;
#pragma GCC unroll 3
    for (int axis = 0; axis < 3; ++axis) {
      const double x = std::min(std::max(position[axis], -kFarOutside), kFarOutside);
      const auto truncated = static_cast<Index>(x);
      cell.corner[axis] = truncated - (x < static_cast<double>(truncated) ? 1 : 0);
      cell.fraction[axis] = x - static_cast<double>(cell.corner[axis]);
    }
    return cell;
  }
};

/// Turns µm into a grid's fractional indices.
class GridLookup {
 public:
  explicit GridLookup(const Grid& grid)
      : origin_(grid.origin_um),
        scale_{1 / grid.spacing_um[0], 1 / grid.spacing_um[1], 1 / grid.spacing_um[2]} {}
  Real3 operator()(const Real3& um) const {
    return {(um[0] - origin_[0]) * scale_[0], (um[1] - origin_[1]) * scale_[1],
            (um[2] - origin_[2]) * scale_[2]};
  }

 private:
  Real3 origin_;
  Real3 scale_;
};

inline bool is_finite(const Real3& x) { return std::isfinite(x[0] + x[1] + x[2]); }

/// Calls visit(index) for each voxel of a box, in C order.
template <class Visit>
void for_each_voxel(const Box& box, Visit&& visit) {
  for (Index z = box.begin[0]; z < box.end[0]; ++z) {
    for (Index y = box.begin[1]; y < box.end[1]; ++y) {
      for (Index x = box.begin[2]; x < box.end[2]; ++x) visit(Index3{z, y, x});
    }
  }
}

/// The 8 voxels, in C order, of the cell that starts at `near` in an array of that shape.
template <class T>
[[gnu::always_inline]] inline std::array<T, 8> corners_at(const T* near, const Index3& shape) {
  const Index row = shape[2];
  const T* far = near + row * shape[1];
  return {near[0], near[1], near[row], near[row + 1], far[0], far[1], far[row], far[row + 1]};
}

/// A copy of a box of a volume, indexed like the volume.
template <class T>
struct Window {
  Box box;
  std::vector<T> values;

  const T& at(const Index3& i) const { return values[box.offset(i)]; }
  std::array<T, 8> corners(const Index3& first) const { return corners_at(&at(first), box.shape()); }
};

/// Interpolates a cell's 8 values, which are floats or vectors of them.
template <class T>
[[gnu::always_inline]] inline T trilinear(const std::array<T, 8>& corners, const auto& fraction) {
  const auto blend = [&](const T& a, const T& b, int axis) {
    return a + static_cast<float>(fraction[axis]) * (b - a);
  };
  return blend(blend(blend(corners[0], corners[1], 2), blend(corners[2], corners[3], 2), 1),
               blend(blend(corners[4], corners[5], 2), blend(corners[6], corners[7], 2), 1), 0);
}

/// A field's displacement at one node, in µm (ap, dv, ml). The fourth value is spare: it lets the compiler
/// treat a node as one vector.
struct alignas(16) FieldNode {
  std::array<float, 4> um{};

  bool operator==(const FieldNode&) const = default;
  friend FieldNode operator+(const FieldNode& a, const FieldNode& b) {
    return {{a.um[0] + b.um[0], a.um[1] + b.um[1], a.um[2] + b.um[2], a.um[3] + b.um[3]}};
  }
  friend FieldNode operator-(const FieldNode& a, const FieldNode& b) {
    return {{a.um[0] - b.um[0], a.um[1] - b.um[1], a.um[2] - b.um[2], a.um[3] - b.um[3]}};
  }
  friend FieldNode operator*(float a, const FieldNode& b) {
    return {{a * b.um[0], a * b.um[1], a * b.um[2], a * b.um[3]}};
  }
};

/// x + field(x). `nodes` is a Window or a TileCache's Cursor; both give the same bits.
template <class Nodes>
[[gnu::always_inline]] inline Real3 displace(const Real3& x, const GridLookup& field_index, Nodes& nodes) {
  const Cell cell = Cell::at(field_index(x));
  const FieldNode u = trilinear(nodes.corners(cell.corner), cell.fraction);
  return {x[0] + u.um[0], x[1] + u.um[1], x[2] + u.um[2]};
}

}  // namespace pellucid
