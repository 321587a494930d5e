#include "export/figures/shown_results.hpp"

#include <fmt/ranges.h>

#include <nlohmann/json.hpp>

#include "core/text/csv.hpp"
#include "export/study/collected_table.hpp"
#include "export/study/description.hpp"
#include "export/tables/region_columns.hpp"

namespace pellucid::figures {
namespace {

namespace fs = std::filesystem;
using study::kSides;

/// Finds a row by what a table says of it.
class RowFinder {
 public:
  explicit RowFinder(const std::vector<study::Region>& regions) {
    for (Index row = 0; row < std::ssize(regions); ++row) rows_[regions[row].key()] = row;
  }
  /// -1 if there is none.
  Index operator()(const study::Region& region) const {
    return rows_.contains(region.key()) ? rows_.at(region.key()) : -1;
  }
  Index operator()(const CsvReader& table, const CsvRow& row) const {
    const double id = table.number(row, 0);
    return (*this)({std::isnan(id) ? std::nullopt : std::optional(static_cast<Index>(id)), plain_text(row[1]),
                    plain_text(row[2])});
  }

 private:
  std::map<std::string, Index> rows_;
};

nlohmann::json description_in(const fs::path& folder) {
  const fs::path file = folder / study::kDescriptionFile;
  if (!fs::exists(file))
    throw InputError("'{}' has no {}, as a comparison by release 0.2 has not. Run `pellucid compare` again.",
                     folder.string(), study::kDescriptionFile);
  nlohmann::json all = nlohmann::json::parse(read_text_file(file), nullptr, false);
  if (!all.is_object() || !all.contains("terms") || !all.contains("measures") || !all.contains("specimens"))
    throw InputError("'{}' is damaged. Run `pellucid compare` again.", file.string());
  return all;
}

[[noreturn]] void refuse_measure(const fs::path& where, const std::string& measure,
                                 const std::vector<std::string>& known) {
  throw InputError("'{}' has no measure '{}'. Give --measure one of {}.", where.string(), measure,
                   fmt::join(known, ", "));
}

/// Lays a table's rows out as `shown.regions`.
void take_values(const study::MeasuredRegions& table, ShownResults& shown) {
  const study::Observations& given = table.measures.at(0).variable.observed;
  shown.measure = {table.measures[0].quantity,
                   {table.measures[0].variable.name,
                    {given.animals, std::vector<float>(shown.regions.size() * kSides * given.animals, NAN)}}};
  shown.tested.assign(shown.regions.size(), false);
  const RowFinder find(shown.regions);
  for (Index own = 0; own < std::ssize(table.regions); ++own) {
    const Index row = find(table.regions[own]);
    if (row < 0) continue;
    shown.tested[row] = true;
    for (Index side = 0; side < kSides; ++side)
      std::ranges::copy(given.at(own * kSides + side),
                        shown.measure.variable.observed.at(row * kSides + side).begin());
  }
}

/// `names` are those of all the comparison's animals, some of which have no values.
ShownTerm term_from(const nlohmann::json& described, const std::vector<std::string>& names,
                    const study::Cohort& cohort, std::size_t places) {
  ShownTerm term{described.at("name"), described.at("words"), described.at("map"), described.at("of_sides")};
  const auto animal_of = [&](std::size_t stated) -> Index {
    return std::ranges::find(cohort.subjects, trim(names.at(stated)), &study::Subject::name) -
           cohort.subjects.begin();
  };
  const nlohmann::json& slope = described.at("slope");
  if (!slope.is_null()) {
    term.slope_name = slope.at("name");
    term.slope.resize(cohort.size());
  }
  for (const nlohmann::json& set : described.at("sets")) {
    term.sets.push_back({set.at("label"), {}});
    for (const std::size_t stated : set.at("animals")) {
      if (animal_of(stated) == cohort.size()) continue;
      term.sets.back().animals.push_back(animal_of(stated));
      if (!slope.is_null()) term.slope[animal_of(stated)] = slope.at("values").at(stated);
    }
  }
  term.effect = term.q = std::vector<double>(places, NAN);
  return term;
}

void read_tests(const fs::path& file, ShownResults& shown) {
  CsvReader table(file,
                  {{"structure_id", "acronym", "name", "hemisphere", "measure", "term", "effect", "q"}});
  const Index side = table.column("hemisphere"), measure = table.column("measure"),
              name = table.column("term"), effect = table.column("effect"), q = table.column("q");
  const RowFinder find(shown.regions);
  const auto sides = shown.cohort.value().side_names();
  for (CsvRow row; table.next(row);) {
    if (plain_text(row[measure]) != shown.measure.variable.name) continue;
    const auto term = std::ranges::find(shown.terms, plain_text(row[name]), &ShownTerm::name);
    const Index region = find(table, row);
    if (term == shown.terms.end() || region < 0) continue;
    const Index place =
        region * kSides + std::min<Index>(std::ranges::find(sides, row[side]) - sides.begin(), kTotal);
    term->effect[place] = table.number(row, effect);
    term->q[place] = table.number(row, q);
  }
}

}  // namespace

std::string ShownResults::map_name() const {
  const Quantity* quantity = measure.quantity;
  if (quantity == nullptr || quantity->source == Source::Kind::kLabels) return "jacobian";
  const std::string& name = measure.variable.name;
  const std::string source = name.substr(0, name.size() - quantity->name.size());
  if (quantity->source == Source::Kind::kPoints) return source + "per_mm3";
  if (quantity->source == Source::Kind::kIntensity) return source + "mean";
  // Fibres' lengths have the map of their segment, and traced neurons have none.
  return quantity->is_of_segment() || quantity->source == Source::Kind::kNeurons ? source + "fraction" : name;
}

StoredComparison::StoredComparison(fs::path home) : folder(std::move(home)) {
  const nlohmann::json all = description_in(folder);
  if (!all.contains("map_um")) return;
  map_grid = grid_at_resolution(atlas.emplace(folder / study::kKeptAtlasFile).grid(), all.at("map_um"));
}

ShownResults StoredComparison::read(const std::string& wanted) const {
  const nlohmann::json all = description_in(folder);
  std::vector<std::string> known;
  for (const auto& each : all.at("measures").items()) known.push_back(each.key());
  // A map goes by its own name too, and so by any measure of its source.
  const auto found =
      std::ranges::count(known, wanted) > 0
          ? std::ranges::find(known, wanted)
          : std::ranges::find(known, wanted, [&](const std::string& name) {
              return ShownResults{.measure = {quantity_of(name, known), {name, {}}}}.map_name();
            });
  if (found == known.end()) refuse_measure(folder, wanted, known);
  const study::MeasuredRegions table =
      study::read_collected_table(folder / study::kValuesFile, {*found}, {}, Log::silent());
  ShownResults shown{.atlas = atlas,
                     .cohort = study::Cohort(table.subjects, table.has_ipsilateral),
                     .regions = table.regions,
                     .has_side = table.has_side,
                     .is_normalised = all.at("measures").at(*found).at("normalised"),
                     .is_logarithm = all.at("measures").at(*found).at("logarithm")};
  if (all.contains("bregma_um")) shown.bregma_um = all.at("bregma_um").get<Real3>();
  if (atlas)
    shown.regions =
        study::regions_of(shown.rows.emplace(atlas->ontology(), all.value("own_regions", OwnRegions())));
  take_values(table, shown);
  for (const nlohmann::json& term : all.at("terms"))
    shown.terms.push_back(term_from(term, all.at("specimens"), *shown.cohort, shown.regions.size() * kSides));
  read_tests(folder / "regions.csv", shown);
  return shown;
}

ShownResults read_specimen(const fs::path& regions, const std::string& name, const Atlas& atlas,
                           const OwnRegions& own, const std::string& measure) {
  ShownResults shown{.atlas = atlas,
                     .rows = RegionRows(atlas.ontology(), own),
                     .cohort = study::Cohort({{name}}, false),
                     .has_side = {true, true, true}};
  shown.regions = study::regions_of(*shown.rows);
  shown.tested.assign(shown.regions.size(), true);
  shown.measure = {nullptr, {measure, {1, std::vector<float>(shown.regions.size() * kSides, NAN)}}};
  CsvReader table(regions, {identity_columns()});
  std::vector<std::string> known;
  Sided<Index> columns{-1, -1, -1}, statuses = columns;
  for (Index column = std::ssize(identity_columns()); column < table.header().size(); ++column) {
    const auto [own_measure, side] = parse_region_column(plain_text(table.header()[column]));
    if (own_measure != "status" && side.value_or(kTotal) == kTotal) known.push_back(own_measure);
    for (std::size_t each = 0; each < columns.size(); ++each) {
      if (side.value_or(each) == each && own_measure == measure) columns[each] = column;
      if (side == each && own_measure == "status") statuses[each] = column;
    }
  }
  if (std::ranges::count(known, measure) == 0) refuse_measure(regions, measure, known);
  const RowFinder find(shown.regions);
  // Other columns, such as the share that is present, are there to show what is missing.
  if (!study::describes_tissue(measure)) shown.measure.quantity = quantity_of(measure, known);
  const bool needs_tissue = shown.measure.quantity != nullptr;
  for (CsvRow row; table.next(row);) {
    const Index region = find(table, row);
    for (Index side = 0; region >= 0 && side < kSides; ++side) {
      if (!needs_tissue || !study::is_unusable(row[statuses[side]]))
        shown.measure.variable.observed.values[region * kSides + side] =
            static_cast<float>(table.number(row, columns[side]));
    }
  }
  return shown;
}

}  // namespace pellucid::figures
