#include "export/study/measured_regions.hpp"

#include "core/runtime/error.hpp"
#include "export/measures/summary_structures.hpp"
#include "export/volumes/exports.hpp"

namespace pellucid::study {

std::vector<Region> regions_of(const RegionRows& rows) {
  std::vector<Region> regions;
  for (const RegionRows::Row& row : rows.rows())
    regions.push_back({row.id, row.acronym, row.name, rows.ontology().index_of(row.parent_id)});
  return regions;
}

std::vector<bool> choose_regions(const std::vector<Region>& regions, const std::vector<std::string>& wanted,
                                 std::string_view key) {
  std::vector<Structure> named;
  named.reserve(regions.size());
  for (const Region& region : regions)
    named.push_back(
        {static_cast<Label>(std::max<Index>(region.id.value_or(0), 0)), 0, region.acronym, region.name});
  std::vector<bool> chosen(regions.size(), wanted.empty());
  for (const std::string& text : wanted) {
    if (text == "all") {
      chosen.assign(regions.size(), true);
    } else if (text != "summary") {
      chosen[find_structure_in(named, text, key, "the table of regions")] = true;
    } else {
      bool any = false;
      for (std::size_t row = 0; row < regions.size(); ++row) {
        if (is_summary_structure(regions[row].id, regions[row].acronym)) chosen[row] = any = true;
      }
      if (!any)
        throw InputError(
            "{} is `summary`, but no region has the id and acronym of one of Allen's summary structures. "
            "List the regions, or say `all`.",
            key);
    }
  }
  return chosen;
}

bool describes_tissue(std::string_view column) {
  constexpr auto kEndings = std::to_array<std::string_view>(
      {"atlas_volume_mm3", "imaged_fraction", "present_fraction", "tissue_mm3", "uncertainty_um"});
  return column == "fit" ||
         std::ranges::any_of(kEndings, [&](std::string_view end) { return column.ends_with(end); });
}

bool is_unusable(std::string_view status) {
  return std::ranges::count(std::array{"unreliable", "lost", "not_imaged", "not_in_atlas"}, status) > 0;
}

double total_over_brain(const std::vector<Region>& regions, const std::function<double(Index)>& value) {
  double total = 0;
  bool any = false;
  for (Index row = 0; row < std::ssize(regions); ++row) {
    if (!regions[row].is_top()) continue;
    const Index first = row * kSides, both = first + Index{kTotal};
    for (const Index place : std::isnan(value(both)) ? std::vector{first, first + 1} : std::vector{both}) {
      if (std::isnan(value(place))) continue;
      total += value(place);
      any = true;
    }
  }
  return any ? total : NAN;
}

}  // namespace pellucid::study
