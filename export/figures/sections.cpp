#include "export/figures/sections.hpp"

#include "core/runtime/error.hpp"
#include "export/figures/colour_scale.hpp"
#include "export/measures/summary_structures.hpp"
#include "export/tissue/atlas_frame.hpp"
#include "export/volumes/warp.hpp"

namespace pellucid::figures {

std::vector<bool> usual_regions(const std::vector<study::Region>& regions, std::vector<bool> tested) {
  // Of the 316. Another atlas may share a few ids and acronyms by chance.
  constexpr Index kFewestSummaryStructures = 200;
  tested.resize(regions.size(), true);
  std::vector<bool> summary(regions.size());
  for (std::size_t row = 0; row < regions.size(); ++row)
    summary[row] = is_summary_structure(regions[row].id, regions[row].acronym);
  return std::ranges::count(tested, false) == 0 &&
                 std::ranges::count(summary, true) >= kFewestSummaryStructures
             ? summary
             : tested;
}

std::vector<Index> rows_of_structures(const RegionRows& rows, const std::vector<bool>& shown) {
  std::vector<Index> row_of(rows.ontology().structures().size(), -1), sizes(rows.size());
  for (Index row = 0; row < rows.size(); ++row) {
    if (!shown[row]) continue;
    for (const Index member : rows.rows()[row].members) sizes[row] += rows.subtree(member).size();
    for (const Index member : rows.rows()[row].members) {
      for (Index structure = rows.subtree(member).begin; structure < rows.subtree(member).end; ++structure) {
        if (row_of[structure] < 0 || sizes[row] < sizes[row_of[structure]]) row_of[structure] = row;
      }
    }
  }
  return row_of;
}

std::map<Index, Contour> contours_in_um(const report::Picture<Index>& keys, const Grid& grid) {
  const double across = grid.extent_um()[2] / static_cast<double>(keys.columns),
               down = grid.extent_um()[1] / static_cast<double>(keys.rows);
  const auto to_um = [&](Point& point) { point = {across * point.x, down * point.y}; };
  std::map<Index, Contour> contours = contours_of(keys);
  for (auto& [key, contour] : contours) {
    for (Loop& loop : contour.loops) std::ranges::for_each(loop, to_um);
    to_um(contour.centre);
    contour.room *= std::min(across, down);
  }
  return contours;
}

Section cut_section(const Atlas& atlas, double ap_um, const std::vector<Index>& row_of_structure) {
  const Grid& grid = atlas.grid();
  const Index plane = std::lround(ap_um / grid.spacing_um[0]), rows = grid.shape[1], columns = grid.shape[2];
  if (plane < 0 || plane >= grid.shape[0])
    throw InputError(
        "A section at ap {:g} µm lies outside the atlas, which ends at 0 and {:g}. Check --bregma, in mm, or "
        "--ap, in µm.",
        ap_um, grid.extent_um()[0]);
  const Box box = coronal_plane(grid, plane);
  std::vector<Label> labels(box.count());
  std::vector<Hemisphere> sides(box.count());
  atlas.read_labels(box, labels);
  atlas.read_hemispheres(box, sides);
  // Zero is outside, and 2 and 3 are the sides of row -1.
  report::Picture<Index> keys{rows, columns, std::vector<Index>(box.count())}, brain = keys;
  for (Index at = 0; at < box.count(); ++at) {
    if (labels[at] == 0) continue;
    brain.values[at] = 1;
    keys.values[at] = 2 * (row_of_structure[atlas.ontology().index_of(labels[at])] + 2) +
                      (sides[at] == Hemisphere::kRight ? 1 : 0);
  }
  Section section{ap_um, contours_in_um(brain, grid)[1].loops};
  for (auto& [key, contour] : contours_in_um(keys, grid))
    section.patches.push_back({std::move(contour), key / 2 - 2, key % 2});
  return section;
}

OutputVolume template_on(const Atlas& atlas, const Grid& grid) {
  const VolumeReader& stored = atlas.template_volume();
  const Covering covering =
      Covering::of(stored.info().shape, stored.info().orientation.value_or(Orientation()), atlas.grid(), {});
  return {grid,
          {},
          stored.info().type,
          PyramidSampler(stored, covering.grid, PyramidSampler::Route::through(covering.volume_from_space),
                         PyramidSampler::Values::kBlended)};
}

std::string describe_position(double ap_um, const std::optional<Real3>& bregma_um) {
  const double mm = bregma_um ? from_bregma({ap_um, 0, 0}, *bregma_um)[0] : ap_um / 1000,
               rounded = std::round(100 * mm) / 100;
  return fmt::format("{} {}{} mm", bregma_um ? "bregma" : "ap", bregma_um && rounded > 0 ? "+" : "",
                     number_text(rounded));
}

}  // namespace pellucid::figures
