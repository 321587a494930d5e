#include "export/tables/collect.hpp"

#include <map>
#include <set>

#include "core/text/csv.hpp"
#include "export/statistics/cohort.hpp"
#include "export/tables/region_columns.hpp"
#include "export/tables/summary.hpp"

namespace pellucid {
namespace {

/// Where a measure such as "cfos_mean" stands in a region table: for left, right and total.
using MeasureColumns = std::map<std::string, std::array<Index, 3>>;

/// Also adds the measures that `order` lacks to its end.
MeasureColumns find_measures(const CsvRow& header, std::vector<std::string>& order) {
  MeasureColumns measures;
  for (Index column = 0; column < header.size(); ++column) {
    if (std::ranges::count(identity_columns(), header[column]) > 0) continue;
    const SidedColumn parsed = parse_region_column(header[column]);
    auto& columns = measures.try_emplace(parsed.measure, std::array<Index, 3>{-1, -1, -1}).first->second;
    if (parsed.side) {
      columns[*parsed.side] = column;
    } else {
      columns.fill(column);
    }
    if (std::ranges::count(order, parsed.measure) == 0) order.push_back(parsed.measure);
  }
  return measures;
}

/// The ids and acronyms of a table, by which two atlases are told apart.
std::set<std::string> read_structures(CsvReader& table) {
  const Index id = table.column("structure_id");
  const Index acronym = table.column("acronym");
  std::set<std::string> structures;
  for (CsvRow row; table.next(row);) {
    const bool users_own = row[id].starts_with('-');
    if (!users_own) structures.insert(fmt::format("{} ({})", row[id], row[acronym]));
  }
  return structures;
}

void add_rows(const CollectedSpecimen& specimen, const std::string& verdict,
              std::vector<std::string> measures, bool with_anatomical_side,
              const std::vector<std::string>& traits, CsvText& csv) {
  CsvReader table(specimen.regions, {identity_columns()});
  const MeasureColumns columns = find_measures(table.header(), measures);
  std::vector<Index> identity;
  for (const std::string& name : identity_columns()) identity.push_back(table.column(name));
  for (CsvRow row; table.next(row);) {
    for (std::size_t side = 0; side < kSideNames.size(); ++side) {
      csv.text(specimen.name).text(specimen.group).text(verdict);
      for (const Index column : identity) csv.text(row[column]);
      csv.text(specimen.ipsilateral == Hemisphere::kNone
                   ? kSideNames[side]
                   : study::kIpsilateralNames[study::ipsilateral_first(side, specimen.ipsilateral)]);
      for (const std::string& measure : measures) {
        const auto found = columns.find(measure);
        csv.text(found == columns.end() ? "" : row[found->second[side]]);
      }
      if (with_anatomical_side) csv.text(kSideNames[side]);
      for (const std::string& value : traits) csv.text(value);
      csv.end_row();
    }
  }
}

}  // namespace

std::vector<std::string> collected_measures(const std::vector<CollectedSpecimen>& specimens) {
  std::vector<std::string> measures;
  std::set<std::string> names;
  std::set<std::string> first_structures;
  for (const CollectedSpecimen& specimen : specimens) {
    if (!names.insert(specimen.name).second) {
      throw InputError("Two specimens are named '{}'. Give each its own specimen.name.", specimen.name);
    }
    CsvReader table(specimen.regions, {identity_columns()});
    find_measures(table.header(), measures);
    const std::set<std::string> structures = read_structures(table);
    if (names.size() == 1) first_structures = structures;
    std::vector<std::string> unshared;
    std::ranges::set_symmetric_difference(structures, first_structures, std::back_inserter(unshared));
    if (!unshared.empty()) {
      throw InputError(
          "'{}' and '{}' have different atlases: only one of them has structure {}. Collect the specimens of "
          "each atlas separately.",
          specimens.front().name, specimen.name, unshared.front());
    }
  }
  return measures;
}

void collect(const std::vector<CollectedSpecimen>& specimens, const std::filesystem::path& output,
             const Log& log) {
  for (const CollectedSpecimen& specimen : specimens) {
    if (std::error_code absent; std::filesystem::equivalent(specimen.regions, output, absent)) {
      throw InputError("'{}' is one of the tables to collect. Give the output another name.",
                       output.string());
    }
  }
  const std::vector<std::string> measures = collected_measures(specimens);
  std::vector<study::Subject> subjects;
  subjects.reserve(specimens.size());
  for (const CollectedSpecimen& specimen : specimens)
    subjects.push_back({specimen.name, "", specimen.traits});
  const study::Cohort cohort(subjects, false);
  const bool any_ipsilateral = std::ranges::any_of(
      specimens, [](const CollectedSpecimen& each) { return each.ipsilateral != Hemisphere::kNone; });

  std::vector<std::string> columns{"specimen", "group", "verdict"};
  std::ranges::move(identity_columns(), std::back_inserter(columns));
  columns.emplace_back("hemisphere");
  columns.insert(columns.end(), measures.begin(), measures.end());
  if (any_ipsilateral) columns.emplace_back("anatomical_side");
  CsvText csv;
  for (const std::string& name : cohort.with_trait_columns(columns)) csv.text(name);
  csv.end_row();

  CsvFile file(output);
  for (Index animal = 0; animal < cohort.size(); ++animal) {
    const CollectedSpecimen& specimen = specimens[animal];
    const std::string verdict = read_verdict(specimen.summary);
    if (verdict != "good") {
      log.warn("The registration of '{}' is {}. See its report before you use its rows.", specimen.name,
               verdict);
    }
    if (any_ipsilateral && specimen.ipsilateral == Hemisphere::kNone) {
      log.warn(
          "The rows of '{}' are left and right, where others' are ipsi and contra. Set its `ipsilateral`.",
          specimen.name);
    }
    add_rows(specimen, verdict, measures, any_ipsilateral, cohort.traits_of(animal), csv);
    file.append(csv);
    csv.clear();
  }
  file.publish();
}

}  // namespace pellucid
