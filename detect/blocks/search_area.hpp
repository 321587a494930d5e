#pragma once

#include <functional>
#include <vector>

#include "core/geometry/grid.hpp"

namespace pellucid::detect {

/// Where in a stack cells or segments are wanted: a box of raw voxels, or the part of the stack that a coarse
/// mask marks.
class SearchArea {
 public:
  explicit SearchArea(const Box& raw);
  /// `is_marked` fills in a grid over the stack, in C order. A margin is added to what it marks.
  SearchArea(const Grid& raw, const std::function<std::vector<bool>(const Grid& coarse)>& is_marked);

  const Box& bounds() const { return bounds_; }
  bool contains(const Real3& voxel) const;
  /// Whether it holds the first of its raw voxels that lie in a voxel of `factors` raw ones.
  bool touches(const Index3& voxel, const Index3& factors) const;
  /// The part of a block that can hold a peak of the area's cells. Each of the block's voxels is `factors`
  /// raw ones.
  Box part_of(const Box& block, const Index3& factors) const;

 private:
  bool has_mark(const Box& marks) const;

  Box bounds_;
  Index3 cell_;  ///< the raw voxels of one mark
  Box marked_;   ///< the box of all marks, set or not
  std::vector<std::uint8_t> marks_;
};

}  // namespace pellucid::detect
