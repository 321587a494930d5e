#include "export/report/cell_tiles.hpp"

#include <map>

#include "store/cells/cell_model.hpp"

namespace pellucid::report {
namespace {

constexpr Index kTilesAtCells = 6, kCellTiles = 12;
constexpr double kTileDiameters = 22;
/// The level shown has at least this many pixels across a cell, if the raw one has.
constexpr double kPixelsAcrossCell = 6;

void read_peaks(const Detection& detection, const CellVisit& visit) {
  read_scored_cells(detection.peaks, read_model_if_named(detection.model), visit);
}

/// From the least score upwards, evenly in its logarithm, and the one in use.
std::vector<std::pair<double, Index>> counts_by_threshold(const Detection& detection) {
  constexpr int kSteps = 40;
  constexpr double kStepsPerDoubling = 10;
  std::map<double, Index> first_reached{{detection.threshold, 0}};
  for (int step = 0; step <= kSteps; ++step)
    first_reached[std::round(10 * kLeastScore * std::exp2(step / kStepsPerDoubling)) / 10] = 0;
  read_peaks(detection, [&](std::span<const DetectedCell> peaks) {
    for (const DetectedCell& peak : peaks) {
      if (peak.counts_at(kLeastScore)) ++std::prev(first_reached.upper_bound(peak.score))->second;
    }
  });
  std::vector<std::pair<double, Index>> counts(first_reached.begin(), first_reached.end());
  for (Index i = std::ssize(counts) - 2; i >= 0; --i) counts[i].second += counts[i + 1].second;
  return counts;
}

std::vector<Real3> places_at_cells(const Detection& detection, Index cells) {
  const Index wanted = std::min(kTilesAtCells, cells);
  std::vector<Real3> places;
  Index seen = 0;
  read_peaks(detection, [&](std::span<const DetectedCell> peaks) {
    for (const DetectedCell& peak : peaks) {
      if (!peak.counts_at(detection.threshold) || std::ssize(places) == wanted) continue;
      if (seen++ == spread_out(std::ssize(places), wanted, cells)) places.push_back(peak.voxel());
    }
  });
  return places;
}

}  // namespace

CellReview review_cells(const Registration& of_specimen, const Detection& detection, const Context& context) {
  const Registration registration(of_specimen, detection.channel, context);
  const VolumeReader image(detection.channel.file, context.threads);
  const CellSize size = read_cell_file(detection.peaks, {}).size;
  const int level = image.level_for(size.diameter_um / kPixelsAcrossCell);
  const Grid grid = image.grid(level);
  const Affine shown_from_raw = grid.index_from_um() * image.grid(0).um_from_index();

  CellReview review{counts_by_threshold(detection), {}};
  const Index cells =
      std::ranges::find(review.counts, detection.threshold, &std::pair<double, Index>::first)->second;
  std::vector<Real3> places = places_at_cells(detection, cells);
  add_places_in_brain(registration, kCellTiles, places);
  std::ranges::sort(places);
  const double side_um = kTileDiameters * size.diameter_um;
  for (const Real3& place : places)
    review.tiles.push_back({{registration, image, level, place, {size.depth_um, side_um, side_um}}});
  read_peaks(detection, [&](std::span<const DetectedCell> peaks) {
    for (const DetectedCell& peak : peaks) {
      const Real3 at = shown_from_raw(peak.voxel());
      for (CellTile& tile : review.tiles) {
        Real3 um{};
        for (int axis = 0; axis < 3; ++axis)
          um[axis] = (at[axis] + 0.5 - to_real(tile.box.begin)[axis]) * grid.spacing_um[axis];
        const auto is_within = [&](int axis, double slack) {
          return -slack <= um[axis] && um[axis] <= tile.extent_um[axis] + slack;
        };
        if (is_within(0, size.depth_um / 2) && is_within(1, 0) && is_within(2, 0))
          tile.rings.push_back({um[1], um[2], peak, is_within(0, 0)});
      }
    }
  });
  return review;
}

}  // namespace pellucid::report
