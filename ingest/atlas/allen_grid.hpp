#pragma once

#include <cmath>

#include "core/geometry/box.hpp"

namespace pellucid {

/// Whether voxels in the order ap, dv, ml cover the box of the Allen mouse brain (CCFv3).
inline bool is_allen_grid(const Index3& shape, const Real3& voxel_size_um) {
  constexpr Real3 kExtentUm{13200, 8000, 11400};
  for (int axis = 0; axis < 3; ++axis) {
    const double extent = static_cast<double>(shape[axis]) * voxel_size_um[axis];
    if (!(std::abs(extent - kExtentUm[axis]) < 1)) return false;
  }
  return true;
}

}  // namespace pellucid
