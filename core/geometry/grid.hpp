#pragma once

#include "core/geometry/affine.hpp"

namespace pellucid {

/// Voxels placed in space: the centre of voxel i is at origin + i * spacing.
///
/// Specimen space has the raw stack's axes and its origin at the first raw voxel. Atlas space has the
/// axes ap, dv, ml and its origin at the anterior, superior, left corner voxel.
struct Grid {
  Index3 shape{};
  Real3 spacing_um{1, 1, 1};
  Real3 origin_um{};

  Affine um_from_index() const { return Affine::scaling(spacing_um, origin_um); }
  Affine index_from_um() const { return um_from_index().inverse(); }
  Real3 extent_um() const { return multiply(um_from_index().linear, to_real(shape)); }
  Real3 centre_um() const {
    const Real3 size = to_real(shape);
    return um_from_index()({(size[0] - 1) / 2, (size[1] - 1) / 2, (size[2] - 1) / 2});
  }
  double voxel_volume_um3() const { return spacing_um[0] * spacing_um[1] * spacing_um[2]; }
  bool operator==(const Grid&) const = default;
};

/// Other voxels along the same axes, with the outer corner of the first where it was.
constexpr Grid regridded(const Grid& grid, const Index3& shape, const Real3& spacing_um) {
  Grid other{shape, spacing_um};
  for (int axis = 0; axis < 3; ++axis)
    other.origin_um[axis] = grid.origin_um[axis] + (spacing_um[axis] - grid.spacing_um[axis]) / 2;
  return other;
}

/// The grid whose voxels are cells of so many voxels of `fine`. The last cells may reach beyond it.
constexpr Grid coarsened(const Grid& fine, const Index3& factors) {
  Index3 shape{};
  Real3 spacing_um{};
  for (int axis = 0; axis < 3; ++axis) {
    shape[axis] = ceil_div(fine.shape[axis], factors[axis]);
    spacing_um[axis] = fine.spacing_um[axis] * static_cast<double>(factors[axis]);
  }
  return regridded(fine, shape, spacing_um);
}

}  // namespace pellucid
