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
  /// By place, from values over the whole grid: a Gaussian mean over the places that count, so that it does
  /// not fade towards their edge. NaN at the others. `sigma` is in voxels.
  std::vector<float> smoothed(std::vector<float> whole_grid, const std::vector<bool>& counted,
                              double sigma) const;
  /// Calls `work` for some thousands of places at a time, with their positions in the atlas.
  void for_each_part(const std::function<void(Index first, std::vector<Real3>& positions)>& work) const;
};

/// In voxels of a map: the σ that gathers enough cells, and bridges the registration's error.
inline constexpr double kUsualSmoothing = 1.5;

/// Voxels of 100 µm for a mouse, as on which the solver judges tissue, or the atlas's if those are larger.
Grid probe_grid(const Atlas& atlas);

}  // namespace pellucid
