#include "export/study/collected_table.hpp"

#include <fmt/ranges.h>

#include <set>

#include "export/study/collected_rows.hpp"

namespace pellucid::study {
namespace {

/// Tells a table's measures from its traits.
class ColumnSorter {
 public:
  explicit ColumnSorter(const CollectedRows& rows) : rows_(rows), found_(rows.found) {
    for (const TableColumn& column : rows.columns) names_.push_back(comparable_name(column.name));
    // Without a hierarchy, a row for the whole brain must still not be added to the others.
    const Index root = rows.has_parents() ? -1 : row_of_whole_brain();
    for (Index row = 0; root >= 0 && row < std::ssize(found_.regions); ++row) {
      if (row != root) found_.regions[row].parent = root;
    }
  }

  MeasuredRegions finish(const std::vector<std::string>& wanted, const Log& log) {
    std::vector<std::string> known;
    for (const TableColumn& column : rows_.columns) {
      const bool is_wanted = std::ranges::count(wanted, column.name) > 0;
      if (!is_wanted && is_spoilt_trait(column)) {
        const auto [animal, line] = *column.varies_at.begin();
        log.warn(
            "'{}', line {}: the {} of '{}' is not as in its first row, so that column is no trait, and is "
            "ignored. Make its rows agree.",
            rows_.file.string(), line, column.name, found_.subjects[animal].name);
        continue;
      }
      if (!is_wanted && !is_measure(column)) {
        if (column.varies_at.empty() && !is_auxiliary(column)) add_trait(column);
        continue;
      }
      known.push_back(column.name);
      if (!wanted.empty() && !is_wanted) continue;
      if (column.fault) throw InputError(*column.fault);
      found_.measures.push_back(measure_of(column));
    }
    for (const std::string& name : wanted) {
      if (std::ranges::count(known, name) == 0)
        throw InputError("'{}' has no measure '{}'. It has: {}.", rows_.file.string(), name,
                         fmt::join(known, ", "));
    }
    if (known.empty())
      throw InputError(
          "'{}' has no measure: a column of numbers, such as cells_count. Add one, or name it with "
          "--measures.",
          rows_.file.string());
    warn_of_missing_rows(log);
    return std::move(found_);
  }

 private:
  /// -1 if there is none. In a table by label, `root` holds only what belongs to nothing below it.
  Index row_of_whole_brain() const {
    const std::vector<Region>& regions = found_.regions;
    const Index root = std::ranges::find(regions, "root", &Region::label) - regions.begin();
    if (root == std::ssize(regions)) return -1;
    for (const TableColumn& column : rows_.columns) {
      const Quantity* quantity = is_measure(column) ? quantity_in(column) : nullptr;
      if (quantity == nullptr || !quantity->has_total()) continue;
      std::vector<float> most(regions.size());
      for (std::size_t i = 0; i < column.values.size(); ++i) {
        float& own = most[rows_.entries[i].place / kSides];
        own = std::fmax(own, column.values[i]);
      }
      if (most[root] < std::ranges::max(most)) return -1;
    }
    return root;
  }

  bool is_auxiliary(const TableColumn& column) const {
    return describes_tissue(column.name) ||
           (column.name == "status" && rows_.first_rows[0][column.number] == "complete");
  }

  /// Whether it is constant in all but a few animals.
  bool is_spoilt_trait(const TableColumn& column) const {
    return !column.varies_at.empty() && 4 * column.varies_at.size() <= found_.subjects.size() &&
           !is_auxiliary(column) && quantity_of(comparable_name(column.name), names_) == nullptr;
  }

  bool is_measure(const TableColumn& column) const {
    const bool has_known_name = quantity_of(comparable_name(column.name), names_) != nullptr,
               has_one_row_each = rows_.entries.size() == found_.subjects.size();
    if (is_auxiliary(column) || (column.varies_at.empty() && !(has_known_name && has_one_row_each)))
      return false;
    if (has_known_name) return true;
    if (column.fault) return column.has_numbers() && 2 * column.values.size() > found_.regions.size();
    // Rows' numbers, as R and pandas write them.
    if (!has_one_row_each &&
        std::ranges::adjacent_find(column.values, std::not_fn(std::less())) == column.values.end() &&
        column.values.front() <= 1)
      return false;
    // What is the same in all animals, such as a region's depth in the tree, was not measured.
    std::map<Index, float> first;
    for (std::size_t i = 0; i < rows_.entries.size(); ++i) {
      if (!std::isnan(column.values[i]) &&
          first.try_emplace(rows_.entries[i].place, column.values[i]).first->second != column.values[i])
        return true;
    }
    return false;
  }

  void add_trait(const TableColumn& column) {
    const auto add_to = [&](std::vector<Subject>& subjects, const std::vector<CsvRow>& rows) {
      const std::vector<std::string> texts = fields_with_plain_numbers(rows_.table, rows, column.number);
      for (std::size_t i = 0; i < texts.size(); ++i) subjects[i].traits[column.name] = texts[i];
    };
    add_to(found_.subjects, rows_.first_rows);
    add_to(found_.listed, rows_.listed_rows);
  }

  /// All of a column's numbers, or all NaN if there is no such column.
  Observations by_place(const std::string& name) const {
    const Index animals = std::ssize(found_.subjects);
    Observations all{animals, std::vector<float>(found_.regions.size() * kSides * animals, NAN)};
    const auto column = std::ranges::find(rows_.columns, name, &TableColumn::name);
    for (std::size_t i = 0; column != rows_.columns.end() && i < column->values.size(); ++i)
      all.at(rows_.entries[i].place)[rows_.entries[i].animal] = column->values[i];
    return all;
  }

  /// How much one cell adds to a density, by the count beside it. Empty without one.
  std::vector<float> density_of_one_cell(const std::string& name, const Observations& density) const {
    const Observations counts =
        by_place(name.substr(0, name.size() - std::string_view("per_mm3").size()) + "count");
    Observations one = density;
    bool any = false;
    for (Index place = 0; place < one.places(); ++place) {
      std::vector<double> known;
      for (Index animal = 0; animal < one.animals; ++animal) {
        if (const float each = one.at(place)[animal] /= counts.at(place)[animal];
            each > 0 && std::isfinite(each))
          known.push_back(each);
      }
      any = any || !known.empty();
      const auto usual = static_cast<float>(known.empty() ? 1 : median_of(known));
      std::ranges::replace_if(
          one.at(place), [](float each) { return !(each > 0 && std::isfinite(each)); }, usual);
    }
    return any ? one.values : std::vector<float>();
  }

  /// Null for another program's measure that is no count.
  const Quantity* quantity_in(const TableColumn& column) const {
    const auto is_whole = [](float value) {
      return std::isnan(value) || (value >= 0 && value == std::trunc(value));
    };
    const Quantity* quantity = quantity_of(comparable_name(column.name), names_);
    return quantity == nullptr && std::ranges::all_of(column.values, is_whole) ? quantity_of("count")
                                                                               : quantity;
  }

  /// A code such as -1 for "unknown" would take the logarithm from the whole measure.
  void refuse_negative_values(const TableColumn& column) const {
    for (std::size_t i = 0; i < column.values.size(); ++i) {
      if (column.values[i] < 0)
        throw InputError(
            "'{}', line {}: {} is {:g}, but cannot be negative. For an unknown value, leave the field empty.",
            rows_.file.string(), rows_.entries[i].line, column.name, column.values[i]);
    }
  }

  ComparedMeasure measure_of(const TableColumn& column) const {
    const Quantity* quantity = quantity_in(column);
    if (quantity != nullptr && quantity->source != Source::Kind::kIntensity) refuse_negative_values(column);
    ComparedMeasure measure{quantity, {column.name, by_place(column.name)}};
    Variable& variable = measure.variable;
    variable.may_be_absent = quantity != nullptr && quantity->may_be_absent();
    if (quantity == quantity_of("count")) variable.per_cell = {1};
    if (quantity == quantity_of("per_mm3"))
      variable.per_cell = density_of_one_cell(column.name, variable.observed);
    for (Index animal = 0; quantity != nullptr && quantity->has_total() && animal < variable.observed.animals;
         ++animal)
      measure.totals.push_back(
          total_over_brain(found_.regions, [&](Index place) { return variable.observed.at(place)[animal]; }));

    const bool adds_up = quantity != nullptr && quantity->over == Quantity::Over::kLabel;
    for (const auto& [animal, place, line, is_partial, is_void] : rows_.entries) {
      if (is_void || (is_partial && adds_up)) variable.observed.at(place)[animal] = NAN;
    }
    add_sizes(measure);
    return measure;
  }

  void add_sizes(ComparedMeasure& measure) const {
    Variable& variable = measure.variable;
    std::vector<Index> all(variable.observed.animals);
    std::iota(all.begin(), all.end(), 0);
    if (std::ranges::count(rows_.columns, "atlas_volume_mm3", &TableColumn::name) == 0) {
      // Without the regions' volumes, their mean values stand for their sizes, as in limma.
      const Observations scaled = on_test_scale(variable);
      for (Index place = 0; place < scaled.places(); ++place)
        variable.log_size.push_back(mean_of(scaled.at(place), all).mean);
      return;
    }
    const Observations volumes = by_place("atlas_volume_mm3");
    for (Index place = 0; place < volumes.places(); ++place)
      variable.log_size.push_back(std::log(mean_of(volumes.at(place), all).mean));
    for (Index place = 0; place < volumes.places(); place += kSides) {
      // Not of the means, in which animals of opposite ipsilateral sides would cancel.
      double& most = measure.lopsidedness.emplace_back();
      for (const Index animal : all)
        most = std::fmax(most, std::abs(std::log(volumes.at(place)[animal] / volumes.at(place + 1)[animal])));
    }
  }

  void warn_of_missing_rows(const Log& log) const {
    std::set<Index> places;
    for (const TableEntry& entry : rows_.entries) places.insert(entry.place);
    const std::size_t missing = places.size() * found_.subjects.size() - rows_.entries.size();
    if (missing == 0) return;
    log.warn(
        "'{}' lacks {} rows that other specimens have. They count as unknown. If they stand for no cells, "
        "add them with 0.",
        rows_.file.string(), missing);
  }

  const CollectedRows& rows_;
  MeasuredRegions found_;
  std::vector<std::string> names_;  ///< of the columns
};

}  // namespace

MeasuredRegions read_collected_table(const std::filesystem::path& file,
                                     const std::vector<std::string>& measures,
                                     const std::vector<std::string>& left_out, const Log& log) {
  const CollectedRows rows(file, left_out);
  return ColumnSorter(rows).finish(measures, log);
}

}  // namespace pellucid::study
