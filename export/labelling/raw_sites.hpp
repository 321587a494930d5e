#pragma once

#include <functional>
#include <mutex>
#include <optional>

#include "core/geometry/grid.hpp"
#include "export/labelling/label_engine.hpp"

namespace pellucid {

/// Keeps the sites of a specimen's raw voxels, so that tables, volumes and the report label each voxel only
/// once. Any thread may call.
class RawSites {
 public:
  using Labeller = std::function<std::vector<SiteRun>(const Box&)>;
  /// A specimen whose runs might not fit `bytes` is not kept at all: each export would miss what the last had
  /// left.
  RawSites(const Grid& raw, Index bytes, Labeller labeller);

  /// Empty unless the box's voxels are raw ones, and those are kept.
  std::optional<std::vector<SiteRun>> site_runs(const Grid& grid, const Box& box) const;

 private:
  struct RowRun {
    Label label;
    std::uint16_t end;  ///< within its tile's row
    Hemisphere side;
  };
  struct Tile {
    std::once_flag labelled;
    std::vector<RowRun> runs;
    std::vector<std::uint32_t> row_starts;
  };
  const Tile& tile(Index number) const;
  /// The same voxels in the raw grid.
  std::optional<Box> raw_box(const Grid& grid, const Box& box) const;

  Grid raw_;
  Tiling tiling_;
  Labeller labeller_;
  mutable std::vector<Tile> tiles_;
};

}  // namespace pellucid
