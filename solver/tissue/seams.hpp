#pragma once

#include "core/geometry/grid.hpp"
#include "solver/operators/field.hpp"

namespace pellucid {

/// The grid with patches across `axis`, and its own planes along it.
Grid patches_across(const Grid& grid, int axis, double patch_um);

/// The gain that changes from one plane of the stack to the next: bands from a flickering laser or an uneven
/// cut, and the seams and dark corners of tiles. Anatomy is seldom flat and in line with the stack's axes.
///
/// `brightness` is zero in the dark and about 1 in tissue. What changes slowly is left to the shading.
/// `scale` is the specimen's length over a mouse brain's.
Field seam_gain(const Field& brightness, const Grid& grid, double scale);

}  // namespace pellucid
