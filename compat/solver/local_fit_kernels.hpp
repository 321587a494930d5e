#pragma once

#include "solver/kernels/local_fit.hpp"

namespace pellucid::kernels {

/// Calls visit(z, y) for each row of voxels in a row of cells.
PELLUCID_KERNEL void for_rows_of_cell(const auto& row, Index first_plane, Index cell, const Index3& shape,
                                      const auto& visit) {
  CellPlanes{}.for_each(row, first_plane, cell, shape, [&](Index z, Index first, Index rows, bool) {
    for (Index y = first; y < first + rows; ++y) visit(z, y);
  });
}

}  // namespace pellucid::kernels
