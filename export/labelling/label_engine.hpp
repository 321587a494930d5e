#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "export/labelling/runs.hpp"
#include "store/atlas/atlas.hpp"
#include "store/transform/transform.hpp"

namespace pellucid {

/// What the atlas says of one place. The hemisphere is kNone exactly where the label is zero.
struct Site {
  Label label = 0;
  Hemisphere side = Hemisphere::kNone;
  bool operator==(const Site&) const = default;
};

/// Consecutive voxels of a box, in C order, that share a site.
struct SiteRun {
  Index length = 0;
  Site site;
};

/// Adds voxels at the end, so that neighbouring runs differ.
inline void append(std::vector<SiteRun>& runs, Index length, const Site& site) {
  if (!runs.empty() && runs.back().site == site) {
    runs.back().length += length;
  } else {
    runs.push_back({length, site});
  }
}

class SiteSpool;

/// Says which structure a place lies in. There is one rule, so that volumes, points and tables agree:
/// the 8 atlas voxels around the place vote for their labels with their trilinear weights, and a tie goes
/// to the larger id. Voxels outside the atlas, or in a hemisphere that the specimen lacks, vote for zero,
/// as do those that are missing or excluded.
/// For a cleared specimen whose voxels are over half as long as the atlas's, only the nearest votes.
///
/// A voxel of a specimen-space grid gets the site at `transform.to_atlas(grid.um_from_index()(voxel))`,
/// whichever box it is asked for in. Not collective; any thread may call, and copies share one cache.
class LabelEngine {
 public:
  /// Holds at most `cache_bytes` of the atlas and of the raw voxels' labels.
  LabelEngine(const Transform& transform, const Atlas& atlas, Index cache_bytes = Index{512} << 20);
  /// With further labels over the atlas's space, which lose what the atlas's own have lost, and take its
  /// sides.
  LabelEngine(const Transform& transform, const Atlas& atlas, const Atlas& parcels, Index cache_bytes);

  /// Large batches are the fastest, in any order. A position that is not finite is outside.
  void sites_at(std::span<const Real3> atlas_um, std::span<Site> sites) const;
  Site site_at(const Real3& atlas_um) const;
  /// Whether places of the atlas's brain have lost their label, as missing, excluded or on the side that the
  /// specimen lacks. `cells` are theirs in the atlas: see region_sums.hpp.
  std::vector<bool> removed_at(std::span<const Real3> atlas_um, std::span<const Index> cells) const;

  /// The labels of a box. The cost follows the boundaries in it, not its voxels: prefer boxes that are
  /// some voxels thick on every axis. A box of one label gives one run.
  Runs label_runs(const Grid& grid, const Box& box) const;
  /// The same with hemispheres.
  std::vector<SiteRun> site_runs(const Grid& grid, const Box& box) const;
  /// The same as the affine part alone would give them.
  std::vector<SiteRun> affine_site_runs(const Grid& grid, const Box& box) const;
  /// Labels and hemispheres, voxel by voxel. `sides` may be empty.
  void read(const Grid& grid, const Box& box, std::span<Label> labels,
            std::span<Hemisphere> sides = {}) const;

  /// This copy takes the raw voxels' sites from there, where it has them.
  void use_spool(std::shared_ptr<SiteSpool> spool) { spool_ = std::move(spool); }
  /// Whether that has the start of a box.
  bool has_spooled(const Grid& grid, const Box& box) const;
  /// The sites of one tile of the raw voxels, which also go to any spool.
  std::vector<SiteRun> tile_sites(const Tiling& raw_tiles, Index tile) const;

 private:
  std::optional<std::vector<SiteRun>> kept_sites(const Grid& grid, const Box& box) const;

  struct State;
  std::shared_ptr<State> state_;
  std::shared_ptr<SiteSpool> spool_;
};

}  // namespace pellucid
