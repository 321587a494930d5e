#include "export/study/region_tables.hpp"

#include <cmath>

#include "core/text/csv.hpp"
#include "export/tables/region_columns.hpp"

namespace pellucid::study {
namespace {

/// A kind of column, by the end of its name.
struct Quantity {
  std::string_view ending;
  bool of_source;  ///< whether a channel's or a table's name comes before
  bool adds_up;    ///< so that a part of a region does not stand for the whole
};
constexpr auto kComparedQuantities = std::to_array<Quantity>({{"volume_mm3", false, true},
                                                              {"volume_ratio", false, true},
                                                              {"_mean", true, false},
                                                              {"_sd", true, false},
                                                              {"_sum", true, true},
                                                              {"_count", true, true},
                                                              {"_per_mm3", true, false},
                                                              {"_length_um", true, true}});

/// Of a region, in a channel's field of view: the share that is as good as all, as in a region's status.
constexpr float kNearlyAll = 0.9F;

}  // namespace

RegionTables::RegionTables(const Study& study)
    : study_(study),
      animals_(std::ssize(study.animals)),
      standing_(study.atlas.ontology().structures().size() * kSideNames.size() * animals_) {
  for (const std::string& name : study.columns)
    columns_[name] = {animals_, std::vector<float>(standing_.size(), NAN)};
  for (Index animal = 0; animal < animals_; ++animal) {
    if (!study.animals[animal].failed()) read(study.animals[animal].specimen.regions, animal);
  }
}

void RegionTables::read(const std::filesystem::path& file, Index animal) {
  CsvReader table(file, {identity_columns()});
  std::vector<SidedColumn> parsed;
  parsed.reserve(table.header().size());
  for (Index column = 0; column < table.header().size(); ++column)
    parsed.push_back(parse_region_column(table.header()[column]));
  const Index id = table.column("structure_id");
  for (CsvRow row; table.next(row);) {
    const Index structure = study_.atlas.ontology().index_of(static_cast<Label>(table.number(row, id)));
    if (structure < 0) throw table.error(row, "the atlas has no such structure. Export this specimen again.");
    for (Index column = 0; column < std::ssize(parsed); ++column) {
      const auto& [name, side] = parsed[column];
      if (!side) continue;
      const std::size_t at = (structure * kSideNames.size() + *side) * animals_ + animal;
      if (name == "status") {
        standing_[at] = row[column] == "complete"  ? Standing::kComplete
                        : row[column] == "partial" ? Standing::kPartial
                                                   : Standing::kUnusable;
      } else {
        columns_.at(name).values[at] = static_cast<float>(table.number(row, column));
      }
    }
  }
}

float RegionTables::value_or_one(const std::string& column, std::size_t at) const {
  const auto found = columns_.find(column);
  return found == columns_.end() || std::isnan(found->second.values[at]) ? 1 : found->second.values[at];
}

std::vector<Measure> RegionTables::measures() const {
  std::vector<Index> everyone(animals_);
  for (Index animal = 0; animal < animals_; ++animal) everyone[animal] = animal;
  const Observations& atlas_volumes = columns_.at("atlas_volume_mm3");
  std::vector<double> log_size(atlas_volumes.places());
  for (Index place = 0; place < atlas_volumes.places(); ++place)
    log_size[place] = std::log(mean_of(atlas_volumes.at(place), everyone).mean);

  std::vector<Measure> all;
  for (const std::string& name : study_.columns) {
    const auto* const kind = std::ranges::find_if(kComparedQuantities, [&](const Quantity& each) {
      return each.of_source ? name.ends_with(each.ending) : name == each.ending;
    });
    if (kind == kComparedQuantities.end()) continue;
    const std::string field_column = name.substr(0, name.size() - kind->ending.size()) + "_imaged_fraction";
    Measure& measure = all.emplace_back(Measure{name, columns_.at(name), {}, log_size});
    if (kind->ending == "_count") measure.per_cell = {1};
    for (std::size_t at = 0; at < standing_.size(); ++at) {
      const float in_field = value_or_one(field_column, at), volume_mm3 = value_or_one("volume_mm3", at);
      const bool whole = standing_[at] == Standing::kComplete && in_field >= kNearlyAll;
      if (standing_[at] == Standing::kUnusable || (kind->adds_up && !whole))
        measure.observed.values[at] = NAN;
      if (kind->ending == "_per_mm3")
        measure.per_cell.push_back(volume_mm3 * in_field > 0 ? 1 / (volume_mm3 * in_field) : 1);
    }
  }
  return all;
}

}  // namespace pellucid::study
