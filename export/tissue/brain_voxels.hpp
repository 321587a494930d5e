#pragma once

#include <functional>

#include "store/atlas/atlas.hpp"

namespace pellucid {

/// The voxels of a grid in atlas space whose centres lie in the atlas's brain. They are called places.
struct BrainVoxels {
  BrainVoxels(const Atlas& atlas, const Grid& voxels);

  Grid grid;
  std::vector<Index> offsets;  ///< in the grid, ascending
  std::vector<Index> cells;    ///< see region_sums.hpp

  Index size() const { return std::ssize(offsets); }
  /// Values by place, over the whole grid.
  std::vector<float> spread(std::span<const double> values, float outside) const;
  /// Calls `work` for some thousands of places at a time, with their positions in the atlas.
  void for_each_part(const std::function<void(Index first, std::vector<Real3>& positions)>& work) const;
};

/// Voxels of 100 µm for a mouse, as on which the solver judges tissue, or the atlas's if those are larger.
Grid probe_grid(const Atlas& atlas);

}  // namespace pellucid
