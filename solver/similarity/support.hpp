#pragma once

#include "solver/operators/field.hpp"

namespace pellucid {

/// For each row of a grid, the columns that come near a mask. Kernels skip the rest, which is over half of
/// a padded brain's box.
class Support {
 public:
  /// The columns are the same throughout each block of `block` x `block` rows. Collective.
  Support(const Field& mask, Index block);

  /// The rows of this rank's slab, on a grid with one row for each `cell` x `cell` of the mask's, and all
  /// its columns. `cell` divides `block`.
  Buffer<Range> columns(Index cell) const;
  /// The same for some planes of those rows, where the voxels are `finer` times as fine as the mask's.
  Buffer<Range> columns(Index cell, Index finer, const Range& planes) const;

 private:
  Engine& engine_;
  Index3 shape_;
  Index block_;
  std::vector<double> bounds_;  // begin and end for each block
};

}  // namespace pellucid
