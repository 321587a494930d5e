#include "export/labelling/raw_sites.hpp"

namespace pellucid {
namespace {

/// Divides the boxes that the exports ask for, so that two threads seldom wait for the same tile.
constexpr Index3 kSiteTile{16, 64, 128};
/// A brain's runs take about half a byte for each voxel at 50 µm, and less at finer ones.
constexpr Index kMostBytesPerVoxel = 1;

}  // namespace

RawSites::RawSites(const Grid& raw, Index bytes, Labeller labeller)
    : raw_(raw),
      tiling_{Box::of(raw.shape), kSiteTile},
      labeller_(std::move(labeller)),
      tiles_(voxel_count(raw.shape) * kMostBytesPerVoxel <= bytes ? tiling_.count() : 0) {}

const RawSites::Tile& RawSites::tile(Index number) const {
  Tile& tile = tiles_[number];
  std::call_once(tile.labelled, [&] {
    const Box box = tiling_.tile(number);
    const Index width = box.shape()[2];
    Index x = 0;
    for (auto [length, site] : labeller_(box)) {
      while (length > 0) {
        if (x == 0) tile.row_starts.push_back(static_cast<std::uint32_t>(tile.runs.size()));
        const Index end = std::min(x + length, width);
        tile.runs.push_back({site.label, static_cast<std::uint16_t>(end), site.side});
        length -= end - x;
        x = end == width ? 0 : end;
      }
    }
    tile.runs.shrink_to_fit();
  });
  return tile;
}

std::optional<Box> RawSites::raw_box(const Grid& grid, const Box& box) const {
  Box moved = box;
  for (int axis = 0; axis < 3; ++axis) {
    const Index shift = std::llround((grid.origin_um[axis] - raw_.origin_um[axis]) / raw_.spacing_um[axis]);
    if (grid.spacing_um[axis] != raw_.spacing_um[axis] ||
        grid.origin_um[axis] != raw_.origin_um[axis] + static_cast<double>(shift) * raw_.spacing_um[axis])
      return std::nullopt;
    moved.begin[axis] += shift;
    moved.end[axis] += shift;
  }
  return intersect(moved, Box::of(raw_.shape)) == moved ? std::optional(moved) : std::nullopt;
}

std::optional<std::vector<SiteRun>> RawSites::site_runs(const Grid& grid, const Box& box) const {
  const std::optional<Box> wanted = tiles_.empty() || box.empty() ? std::nullopt : raw_box(grid, box);
  if (!wanted) return std::nullopt;
  const Index tile_rows = ceil_div(raw_.shape[1], kSiteTile[1]),
              tile_columns = ceil_div(raw_.shape[2], kSiteTile[2]);
  std::vector<SiteRun> sites;
  for (Index z = wanted->begin[0]; z < wanted->end[0]; ++z) {
    for (Index y = wanted->begin[1]; y < wanted->end[1]; ++y) {
      const Index first_tile = (z / kSiteTile[0] * tile_rows + y / kSiteTile[1]) * tile_columns;
      const Index height = std::min(kSiteTile[1], raw_.shape[1] - y / kSiteTile[1] * kSiteTile[1]);
      for (Index x = wanted->begin[2]; x < wanted->end[2];) {
        const Tile& part = tile(first_tile + x / kSiteTile[2]);
        const Index left = x / kSiteTile[2] * kSiteTile[2],
                    right = std::min(left + kSiteTile[2], wanted->end[2]);
        for (const RowRun* run = &part.runs[part.row_starts[z % kSiteTile[0] * height + y % kSiteTile[1]]];
             x < right; ++run) {
          const Index length = std::min(left + run->end, right) - x;
          if (length <= 0) continue;
          append(sites, length, {run->label, run->side});
          x += length;
        }
      }
    }
  }
  return sites;
}

}  // namespace pellucid
