#pragma once

#include "export/registration.hpp"

namespace pellucid {

/// Where the labels lie over no tissue of the brain's: in a tear, a cavity or a lesion. Nothing is a gap
/// beyond the specimen's field of view, where the registration has seen nothing. Any thread may call.
class Gaps {
 public:
  /// None.
  Gaps() = default;
  /// `registration` is the specimen's own.
  explicit Gaps(const Registration& registration);

  /// One place in both spaces.
  bool at(const Real3& atlas_um, const Real3& specimen_um) const;

  /// The following judge a stack's raw voxels in small blocks, and so agree with each other to the voxel.
  /// Runs of 1 for a gap and 0 for the rest.
  Runs runs(const Registration& stack, const Box& box) const;
  /// Positions are in the stack's voxels, and those outside it are in no gap.
  std::vector<bool> hold(const Registration& stack, std::span<const Real3> voxels) const;

 private:
  /// The blocks of a stack, which are about half as long as the field's voxels.
  Index3 block_shape(const Registration& stack) const;
  /// Whether each of a box of blocks is a gap.
  Window<std::uint8_t> judge_blocks(const Registration& stack, const Grid& blocks, const Box& box) const;
  /// For positions in a stack's µm.
  std::vector<bool> at_each(const Registration& stack, const std::vector<Real3>& positions) const;
  void find_surroundings();

  Grid grid_, specimen_grid_;
  Affine specimen_from_atlas_;
  Window<float> absent_;            ///< from 0 to 1; empty if there are no gaps
  std::vector<std::uint8_t> near_;  ///< not zero within kReachVoxels of one
};

}  // namespace pellucid
