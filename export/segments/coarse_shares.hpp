#pragma once

#include <functional>

#include "store/segments/segment_file.hpp"

/// A mask in cells of many voxels, each with the share of it that is signal.
namespace pellucid {

/// In the channel's space. They are as near to this size as whole voxels of a level come.
Grid share_cells(const SegmentReader& mask, double cell_um);

/// Visits those of such cells that hold any signal, by their offsets, from several threads at once.
void for_each_share(const SegmentReader& mask, double cell_um, int threads,
                    const std::function<void(Index offset, float share)>& visit);

/// All of the cells, in memory.
class CoarseShares {
 public:
  CoarseShares(const SegmentReader& mask, double cell_um, int threads);

  const Grid& grid() const { return grid_; }
  const std::vector<float>& values() const { return values_; }
  /// Trilinear. Beyond the outer cells' centres it is as at those.
  float at(const Real3& um) const;

 private:
  Grid grid_;
  std::vector<float> values_;
};

}  // namespace pellucid
