#include "export/marking/checked_tiles.hpp"

#include <fmt/ranges.h>

#include <map>

#include "core/geometry/pairing.hpp"
#include "core/text/csv.hpp"
#include "export/points/surface.hpp"
#include "export/points/voxel_places.hpp"
#include "store/cells/cell_model.hpp"

namespace pellucid::marking {
namespace {

struct MarkedTile {
  Box voxels;
  std::vector<Real3> marks{}, cells{};

  /// Whether a place lies so far inside its faces.
  bool holds(const Real3& place, const Real3& margin = {}) const {
    for (int axis = 0; axis < 3; ++axis) {
      const double within = place[axis] + 0.5;
      if (within < to_real(voxels.begin)[axis] + margin[axis] ||
          within > to_real(voxels.end)[axis] - margin[axis])
        return false;
    }
    return true;
  }
};

std::vector<MarkedTile> read_tiles(const std::filesystem::path& file, const std::vector<std::string>& names,
                                   const std::string& entry) {
  CsvReader table(file,
                  {{"specimen", "z_begin", "y_begin", "x_begin", "z_end", "y_end", "x_end", "z", "y", "x"}});
  const Index specimen = table.column("specimen"), detect = table.column("detect");
  std::map<std::pair<Index3, Index3>, MarkedTile> tiles;
  for (CsvRow row; table.next(row);) {
    Box box;
    Real3 mark{};
    for (int axis = 0; axis < 3; ++axis) {
      const std::string name(1, "zyx"[axis]);
      const double begin = table.number(row, table.column(name + "_begin")),
                   end = table.number(row, table.column(name + "_end"));
      if (!(0 <= begin && begin < end && end < 1e12))
        throw table.error(
            row, fmt::format("{0}_begin and {0}_end must be voxels, the first before the second.", name));
      box.begin[axis] = std::llround(begin);
      box.end[axis] = std::llround(end);
      mark[axis] = table.number(row, table.column(name));
    }
    // A row without a place says that the tile was looked through, which matters if it has no cells.
    const bool is_mark = !std::ranges::all_of(mark, [](double index) { return std::isnan(index); });
    if (is_mark && (std::isnan(mark[0] + mark[1] + mark[2]) || !MarkedTile{box}.holds(mark)))
      throw table.error(row, "z, y and x must lie in the tile, in the whole stack's voxels.");
    if (std::ranges::count(names, plain_text(row[specimen])) == 0 ||
        (!row[detect].empty() && plain_text(row[detect]) != entry))
      continue;
    MarkedTile& tile = tiles.try_emplace({box.begin, box.end}, MarkedTile{box}).first->second;
    if (is_mark && std::ranges::count(tile.marks, mark) == 0) tile.marks.push_back(mark);
  }
  std::vector<MarkedTile> all;
  all.reserve(tiles.size());
  for (auto& tile : tiles) all.push_back(std::move(tile.second));
  return all;
}

/// Marks and cells are paired in the whole tile, and judged only inside its rim. There, a cell may lie within
/// for the one and beyond for the other.
TileCheck check_tile(const MarkedTile& tile, const Real3& reach) {
  Real3 rim{};
  for (int axis = 0; axis < 3; ++axis)
    rim[axis] = std::min(reach[axis], to_real(tile.voxels.shape())[axis] / 4);
  const std::vector<Index> partners = PointIndex(tile.cells, reach).partners_of(tile.marks);
  TileCheck check;
  check.counted = std::ranges::count_if(tile.cells, [&](const Real3& cell) { return tile.holds(cell, rim); });
  for (std::size_t i = 0; i < partners.size(); ++i) {
    const bool is_paired = partners[i] != kNoPartner;
    check.marked += tile.holds(tile.marks[i], rim) ? 1 : 0;
    check.found += is_paired && tile.holds(tile.marks[i], rim) ? 1 : 0;
    check.confirmed += is_paired && tile.holds(tile.cells[partners[i]], rim) ? 1 : 0;
  }
  return check;
}

}  // namespace

void check_tiles_file(const std::filesystem::path& file) { read_tiles(file, {}, ""); }

Checks check_tiles(const Registration& of_specimen, const Detection& detection) {
  std::vector<MarkedTile> tiles =
      read_tiles(detection.marked_tiles, detection.specimen_names, detection.name);
  const std::optional<CellModel> model = read_model_if_named(detection.model);
  Checks checks;
  const auto may_be_own = [&](const CellModel::Place& place) {
    return place.specimen.empty() || std::ranges::count(detection.specimen_names, place.specimen) > 0;
  };
  checks.trained_on = static_cast<Index>(std::erase_if(tiles, [&](const MarkedTile& tile) {
    return model && std::ranges::any_of(model->answered, [&](const CellModel::Place& place) {
             return may_be_own(place) && tile.holds(place.voxel);
           });
  }));
  if (tiles.empty()) return checks;

  const Grid raw = VolumeReader(detection.channel.file).grid(0);
  const CellSize size = read_scored_cells(detection.peaks, model, [&](std::span<const DetectedCell> cells) {
                          for (const DetectedCell& cell : cells) {
                            for (MarkedTile& tile : tiles) {
                              if (cell.counts_at(detection.threshold) && tile.holds(cell.voxel()))
                                tile.cells.push_back(cell.voxel());
                            }
                          }
                        }).size;
  const SurfaceDistance surface(of_specimen);
  const Affine placed = specimen_from_voxel(detection.channel);
  for (const MarkedTile& tile : tiles) {
    if (intersect(tile.voxels, Box::of(raw.shape)) != tile.voxels) {
      throw InputError(
          "'{}' has a tile that ends at {}, outside the {} voxels of '{}'. Is it another image's?",
          detection.marked_tiles.string(), fmt::join(tile.voxels.end, ", "), fmt::join(raw.shape, " × "),
          detection.channel.name);
    }
    Real3 centre{};
    for (int axis = 0; axis < 3; ++axis)
      centre[axis] = static_cast<double>(tile.voxels.begin[axis] + tile.voxels.end[axis] - 1) / 2;
    checks.tiles.push_back(check_tile(tile, reach_of_mark(size, raw.spacing_um)));
    checks.tiles.back().depth_um = std::round(surface.um_at(placed(centre)));
  }
  return checks;
}

}  // namespace pellucid::marking
