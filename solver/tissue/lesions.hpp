#pragma once

#include "core/geometry/grid.hpp"
#include "solver/operators/field.hpp"

namespace pellucid {

/// 1 in masses that outshine both the tissue around them and the same place in the other hemisphere. A stain
/// lights a structure on both sides, and uneven light changes slowly, so neither is taken for one.
///
/// `signal` is about 1 in typical tissue. `mirror` takes the grid's µm to those across the midline.
Field find_lesions(const Field& signal, const Field& tissue, const Grid& grid, const Affine& mirror,
                   double scale);

/// 1 in and just around dark chambers that adjoin the ventricles and are closed to the outside.
///
/// `brightness` is about 1 in all tissue. `ventricles` is the atlas's, blurred by the affine map's error, and
/// `core` is 1 well within its brain.
Field find_fluid(const Field& brightness, const Field& ventricles, const Field& core, const Grid& grid,
                 double scale, bool piece);

}  // namespace pellucid
