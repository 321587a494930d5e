// Sections whose regions are coloured by a measure or an effect.

#include <fmt/format.h>

#include "export/figures/section_sheet.hpp"
#include "export/tissue/brain_voxels.hpp"

namespace pellucid::figures {
namespace {

/// Whether so few regions are shown that each is to be seen and named.
bool shows_few(const FigurePlan& plan) {
  constexpr Index kFewRegions = 6;
  return std::ranges::count(plan.shown_rows, true) <= kFewRegions;
}

/// The middles along ap of the regions that differ, the clearest first, and then of the few that are shown.
std::vector<double> notable_middles(const FigurePlan& plan, bool is_test) {
  const bool takes_all = shows_few(plan);
  if (!is_test && !takes_all) return {};
  const Atlas& atlas = plan.results.atlas.value();
  const std::vector<Index> row_of = rows_of_structures(plan.results.rows.value(), plan.shown_rows);
  const BrainVoxels brain(atlas, probe_grid(atlas));
  std::map<std::pair<double, Index>, std::vector<Index>> offsets_by_q_and_row;
  for (Index probe = 0; probe < brain.size(); ++probe) {
    const Index row = row_of[brain.cells[probe] / 2], place = plan.place_of(row, brain.cells[probe] % 2);
    const bool is_found = row >= 0 && is_test && plan.is_found(place);
    if (is_found || (row >= 0 && takes_all))
      offsets_by_q_and_row[{is_found ? plan.term->q[place] : 1, row}].push_back(brain.offsets[probe]);
  }
  std::vector<double> middles;
  middles.reserve(offsets_by_q_and_row.size());
  for (const auto& [key, offsets] : offsets_by_q_and_row)
    middles.push_back(
        brain.grid.um_from_index()(to_real(voxel_at(offsets[offsets.size() / 2], brain.grid.shape)))[0]);
  return middles;
}

}  // namespace

Drawing draw_regions(const FigurePlan& plan) {
  const std::string& show = plan.request.show;
  const bool is_test = show != "mean";
  SectionSheet sheet(plan, notable_middles(plan, is_test), plan.title(plan.results.measure.variable.name));
  // A difference between the hemispheres is drawn on the one that is held against the other.
  const auto has_place = [&](const Patch& patch) {
    return patch.row >= 0 &&
           !(is_test && plan.term->of_sides &&
             patch.side == static_cast<Index>(plan.results.cohort.value().reference_side()));
  };
  const auto value_of = [&](const Patch& patch) {
    return has_place(patch) ? plan.value_at(plan.place_of(patch.row, patch.side)) : NAN;
  };
  const auto is_found = [&](const Patch& patch) {
    return is_test && has_place(patch) && plan.is_found(plan.place_of(patch.row, patch.side));
  };
  std::vector<float> values;
  for (const Section& section : sheet.sections) {
    for (const Patch& patch : section.patches) values.push_back(static_cast<float>(value_of(patch)));
  }
  const ColourScale scale = ColourScale::around(values, is_test && show != "q",
                                                !is_test      ? plan.unit()
                                                : show == "q" ? "−log10 q"
                                                              : plan.effect_label(),
                                                plan.request.range);
  for (const Section& section : sheet.sections) {
    for (const Patch& patch : section.patches) {
      const double value = value_of(patch);
      const std::string name = patch.row < 0 ? "" : plan.results.regions[patch.row].label();
      sheet.drawing.add(Shape{sheet.placed(patch.loops, section), scale(value), kFaintInk, kThinLine,
                              std::isnan(value) ? name : fmt::format("{}: {:.4g}", name, value)});
    }
    for (const Patch& patch : section.patches) {
      if (is_found(patch)) sheet.drawing.add(Shape{sheet.placed(patch.loops, section), {}, kInk, kBoldLine});
    }
    sheet.outline_and_name(section, [&](const Patch& patch) {
      return SectionSheet::Ground{scale(value_of(patch)),
                                  is_found(patch) || (shows_few(plan) && has_place(patch))};
    });
  }
  std::vector<std::string> notes{!is_test
                                     ? "Grey: no value."
                                     : fmt::format("Bold outline: q < {}. Grey: {}.", study::kSignificant,
                                                   show == "found" ? "all others" : "not tested")};
  if (is_test && plan.term->of_sides) notes.emplace_back("The grey hemisphere is the reference.");
  if (plan.side)
    notes.push_back(fmt::format("Both hemispheres show the {} values.",
                                plan.results.cohort.value().side_names()[*plan.side]));
  return sheet.finish(scale, notes);
}

}  // namespace pellucid::figures
