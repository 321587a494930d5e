#pragma once

#include <filesystem>
#include <mutex>
#include <optional>

#include "core/geometry/grid.hpp"
#include "export/labelling/label_engine.hpp"

namespace pellucid {

/// The sites that a table's pass has found for a stack's raw voxels, kept on disk for the export of labels.
/// Its file has no name, and so goes with the process. It only saves time: what it cannot keep is labelled
/// again. Any thread may call.
class SiteSpool {
 public:
  /// So many spools, on all ranks, share the folder's disk.
  SiteSpool(std::filesystem::path folder, Index sharers) : folder_(std::move(folder)), sharers_(sharers) {}
  ~SiteSpool();
  SiteSpool(const SiteSpool&) = delete;
  SiteSpool& operator=(const SiteSpool&) = delete;

  /// Every call has the same tiling.
  void keep(const Tiling& tiles, Index tile, std::span<const SiteRun> runs);
  /// Whether the tile of this voxel is kept.
  bool has(const Index3& voxel) const;
  /// Empty unless all tiles that the box touches are kept.
  std::optional<std::vector<SiteRun>> site_runs(const Box& box) const;

 private:
  struct KeptRun {
    Label label;
    std::uint32_t length : 30, side : 2;
  };
  /// In runs of the file.
  struct Place {
    Index first, count;
  };
  class TileRuns;

  std::optional<Place> reserve(const Tiling& tiles, Index count);
  std::optional<TileRuns> load(const Index3& tile) const;

  std::filesystem::path folder_;
  Index sharers_;
  mutable std::mutex mutex_;
  std::optional<Tiling> tiles_;
  int descriptor_ = -1;
  Index used_ = 0, capacity_ = 0;  ///< in runs
  std::vector<Place> places_;      ///< by tile
};

}  // namespace pellucid
