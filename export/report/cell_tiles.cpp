#include "export/report/cell_tiles.hpp"

#include <map>

#include "export/points/voxel_places.hpp"
#include "export/report/pictures.hpp"
#include "store/cells/cell_model.hpp"
#include "store/transform/trilinear.hpp"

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

/// The place of the i-th of a few, among so many in all.
Index spread_out(Index i, Index few, Index all) { return (2 * i + 1) * all / (2 * few); }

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

void add_places_in_brain(const Registration& registration, std::vector<Real3>& places) {
  constexpr Index kLattice = 11;
  std::vector<Real3> inside;
  for_each_voxel(Box::of({kLattice, kLattice, kLattice}), [&](Index3 node) {
    for (int axis = 0; axis < 3; ++axis)
      node[axis] = spread_out(node[axis], kLattice, registration.specimen_grid().shape[axis]);
    if (label_at_voxel(registration, to_real(node)) != 0) inside.push_back(to_real(node));
  });
  const Index wanted = std::min(kCellTiles - std::ssize(places), std::ssize(inside));
  for (Index i = 0; i < wanted; ++i) places.push_back(inside[spread_out(i, wanted, std::ssize(inside))]);
}

/// Moved so that it lies within the grid.
Box tile_box(const Grid& grid, const Real3& centre, const CellSize& size) {
  Box box;
  for (int axis = 0; axis < 3; ++axis) {
    const double um = axis == 0 ? size.depth_um : kTileDiameters * size.diameter_um;
    const Index length = std::clamp<Index>(std::llround(um / grid.spacing_um[axis]), 1, grid.shape[axis]);
    box.begin[axis] = std::clamp<Index>(std::llround(centre[axis] - static_cast<double>(length - 1) / 2), 0,
                                        grid.shape[axis] - length);
    box.end[axis] = box.begin[axis] + length;
  }
  return box;
}

std::string brightest_through(const VolumeReader& image, int level, const Box& box) {
  std::vector<float> values(box.count());
  image.read(level, box, std::span(values));
  const Index area = box.shape()[1] * box.shape()[2];
  for (Index i = area; i < std::ssize(values); ++i) values[i % area] = std::fmax(values[i % area], values[i]);
  values.resize(area);
  // White is no nearer than this to the background, so that a tile without cells looks empty.
  constexpr float kLeastRanges = 4;
  std::vector<float> sorted = values;
  const float black = quantile(sorted, 0.01), middle = quantile(sorted, 0.5);
  const float white =
      std::max({quantile(sorted, 0.997), black + kLeastRanges * (middle - black), black + 1e-6F});
  return encode_jpeg({box.shape()[1], box.shape()[2], to_grey(values, {black, white})});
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
  add_places_in_brain(registration, places);
  std::ranges::sort(places);
  std::vector<Box> boxes;
  for (const Real3& place : places) {
    const Box& box = boxes.emplace_back(tile_box(grid, shown_from_raw(place), size));
    const Ontology& ontology = registration.atlas.ontology();
    const Index structure = ontology.index_of(label_at_voxel(registration, place));
    review.tiles.push_back({{std::llround(place[0]), std::llround(place[1]), std::llround(place[2])},
                            structure < 0 ? "" : ontology.structures()[structure].acronym,
                            Grid{box.shape(), grid.spacing_um}.extent_um(),
                            brightest_through(image, level, box)});
  }
  read_peaks(detection, [&](std::span<const DetectedCell> peaks) {
    for (const DetectedCell& peak : peaks) {
      const Real3 at = shown_from_raw(peak.voxel());
      for (std::size_t i = 0; i < boxes.size(); ++i) {
        CellTile& tile = review.tiles[i];
        Real3 um{};
        for (int axis = 0; axis < 3; ++axis)
          um[axis] = (at[axis] + 0.5 - to_real(boxes[i].begin)[axis]) * grid.spacing_um[axis];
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
