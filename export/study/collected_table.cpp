#include "export/study/collected_table.hpp"

#include <fmt/ranges.h>

#include <set>

#include "core/text/csv.hpp"
#include "export/tables/region_columns.hpp"

namespace pellucid::study {
namespace {

constexpr auto kPlaceColumns =
    std::to_array<std::string_view>({"specimen", "group", "verdict", "structure_id", "acronym", "name",
                                     "parent_id", "hemisphere", "anatomical_side"});

/// Where a row belongs.
struct TableEntry {
  Index animal, place;
  bool is_partial, is_void;
};

/// Any column but those that name a row's specimen and place.
struct TableColumn {
  Index number;
  std::string name;
  std::map<Index, Index>
      varies_at{};              ///< for each animal within which it varies: the first line that shows it
  std::vector<float> values{};  ///< by entry, up to the first that is no number
  std::optional<InputError> fault{};

  bool has_numbers() const {
    return std::ranges::any_of(values, [](float value) { return !std::isnan(value); });
  }
};

class CollectedTableReader {
 public:
  CollectedTableReader(const std::filesystem::path& file, const std::vector<std::string>& left_out)
      : file_(file),
        table_(file, {{"specimen", "structure_id"}, {"specimen", "acronym"}, {"specimen", "name"}}) {
    std::vector<Index> numbers;
    for (Index number = 0; number < table_.header().size(); ++number) {
      const std::string name = plain_text(table_.header()[number]);
      if (std::ranges::count(kPlaceColumns, comparable_name(name)) > 0)
        named_[comparable_name(name)] = table_.column(name);
      if (name.empty() || named_.contains(comparable_name(name))) continue;
      if (std::ranges::count(columns_, name, &TableColumn::name) > 0)
        throw table_.error(table_.header(), fmt::format("two columns are named '{}'. Rename one.", name));
      if (comparable_name(name) == "status") named_["status"] = number;
      columns_.push_back({number, name});
      numbers.push_back(number);
    }
    table_.learn_decimal_mark(numbers);
    std::set<std::string> unseen(left_out.begin(), left_out.end()), seen;
    while (table_.next(row_)) {
      unseen.erase(field("specimen"));
      if (seen.insert(field("specimen")).second) {
        found_.listed.push_back({field("specimen"), field("group")});
        listed_rows_.push_back(row_);
      }
      if (std::ranges::count(left_out, field("specimen")) == 0) add_row();
    }
    if (!unseen.empty())
      throw InputError(
          "'{}' is to be left out, but '{}' has no such specimen. Check its spelling, and give each its own "
          "--exclude.",
          *unseen.begin(), file.string());
    if (entries_.empty())
      throw InputError("'{}' has no rows to compare. Give a row for each specimen and region.",
                       file.string());
    link_parents();
  }

  MeasuredRegions finish(const std::vector<std::string>& wanted, const Log& log) {
    std::vector<std::string> known;
    for (const TableColumn& column : columns_) {
      const bool is_wanted = std::ranges::count(wanted, column.name) > 0;
      if (!is_wanted && is_spoilt_trait(column)) {
        const auto [animal, line] = *column.varies_at.begin();
        log.warn(
            "'{}', line {}: the {} of '{}' is not as in its first row, so that column is no trait, and is "
            "ignored. Make its rows agree.",
            file_.string(), line, column.name, found_.subjects[animal].name);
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
        throw InputError("'{}' has no measure '{}'. It has: {}.", file_.string(), name,
                         fmt::join(known, ", "));
    }
    if (known.empty())
      throw InputError(
          "'{}' has no measure: a column of numbers, such as cells_count. Add one, or name it with "
          "--measures.",
          file_.string());
    warn_of_missing_rows(log);
    return std::move(found_);
  }

 private:
  std::string field(const std::string& name) const {
    return named_.contains(name) ? plain_text(row_[named_.at(name)]) : "";
  }

  std::optional<Index> id_in(const std::string& name) const {
    const double id = named_.contains(name) ? table_.number(row_, named_.at(name)) : NAN;
    if (std::isnan(id)) return std::nullopt;
    if (id != std::trunc(id) || std::abs(id) > UINT32_MAX)
      throw table_.error(
          row_, fmt::format("the {} '{}' is no structure's id. Give a whole number.", name, field(name)));
    return static_cast<Index>(id);
  }

  Index animal_of_row() {
    const Subject own{
        field("specimen"), is_missing_value(field("group")) ? "" : field("group"), {}, field("verdict")};
    if (own.name.empty()) throw table_.error(row_, "the specimen is empty. Name it in every row.");
    const auto [known, is_new] = animals_.try_emplace(own.name, std::ssize(found_.subjects));
    if (is_new) {
      found_.subjects.push_back(own);
      first_rows_.push_back(row_);
    }
    if (const std::string& group = found_.subjects[known->second].group; group != own.group) {
      throw table_.error(row_, fmt::format("'{}' is in the group '{}', but was in '{}' above. Give each "
                                           "animal a name of its own, and one group.",
                                           own.name, own.group, group));
    }
    return known->second;
  }

  Index region_of_row() {
    const Region own{id_in("structure_id"), field("acronym"), field("name")};
    if (!own.id && own.label() == "0")
      throw table_.error(row_, "the region is not named. Name it, or remove the row.");
    const std::string key = own.key();
    const auto [known, is_new] = regions_.try_emplace(key, std::ssize(found_.regions));
    if (is_new) {
      found_.regions.push_back(own);
      parent_ids_.push_back(id_in("parent_id"));
    }
    if (const Region& first = found_.regions[known->second];
        comparable_name(first.label()) != comparable_name(own.label())) {
      throw table_.error(
          row_, fmt::format("structure {} is '{}', but was '{}' above. Count all animals with one atlas.",
                            key, own.label(), first.label()));
    }
    return known->second;
  }

  Index side_of_row() {
    const std::string word = to_lower(field("hemisphere"));
    constexpr std::array<std::array<std::string_view, 3>, 5> kSpellings{
        {kSideNames,
         {"l", "r", "both"},
         {"left", "right", ""},
         kIpsilateralNames,
         {"ipsilateral", "contralateral", "total"}}};
    for (const auto& names : kSpellings) {
      const Index side = std::ranges::find(names, word) - names.begin();
      if (side == kSides) continue;
      const bool is_relative = names[0].starts_with("ipsi");
      if (side != Index{kTotal} && (found_.has_side[0] || found_.has_side[1]) &&
          is_relative != found_.has_ipsilateral)
        throw table_.error(row_,
                           "some hemispheres are left and right, and others ipsi and contra. Give every "
                           "specimen its `ipsilateral` side, or none.");
      found_.has_ipsilateral = found_.has_ipsilateral || is_relative;
      found_.has_side[side] = true;
      return side;
    }
    throw table_.error(
        row_,
        fmt::format("the hemisphere '{}' is not one of left, right, ipsi, contra and total. Correct it.",
                    word));
  }

  void add_row() {
    const Index animal = animal_of_row(), place = region_of_row() * kSides + side_of_row();
    if (const auto [earlier, is_new] = lines_.try_emplace({animal, place}, row_.line()); !is_new) {
      throw table_.error(
          row_, fmt::format("'{}' has '{}' already, in line {}. Add such rows up, or tell them apart in a "
                            "column `hemisphere`.",
                            field("specimen"), found_.regions[place / kSides].label(), earlier->second));
    }
    const std::string status = field("status");
    entries_.push_back(
        {animal, place, status == "partial", !found_.subjects[animal].is_used() || is_unusable(status)});
    for (TableColumn& column : columns_) {
      // Merged cells give a trait in an animal's first row alone.
      if (!row_[column.number].empty() && first_rows_[animal][column.number] != row_[column.number])
        column.varies_at.try_emplace(animal, row_.line());
      if (column.fault) continue;
      try {
        const double value = table_.number(row_, column.number);
        column.values.push_back(std::isfinite(value) ? static_cast<float>(value) : NAN);
      } catch (const InputError& fault) {
        column.fault = fault;
      }
    }
  }

  /// -1 if there is none. In a table by label, `root` holds only what belongs to nothing below it.
  Index row_of_whole_brain() const {
    const std::vector<Region>& regions = found_.regions;
    const Index root = std::ranges::find(regions, "root", &Region::label) - regions.begin();
    if (root == std::ssize(regions)) return -1;
    for (const TableColumn& column : columns_) {
      const Quantity* quantity = is_measure(column) ? quantity_in(column) : nullptr;
      if (quantity == nullptr || !quantity->has_total()) continue;
      std::vector<float> most(regions.size());
      for (std::size_t i = 0; i < column.values.size(); ++i) {
        float& own = most[entries_[i].place / kSides];
        own = std::fmax(own, column.values[i]);
      }
      if (most[root] < std::ranges::max(most)) return -1;
    }
    return root;
  }

  void link_parents() {
    std::vector<Region>& regions = found_.regions;
    const Index root = named_.contains("parent_id") ? -1 : row_of_whole_brain();
    for (Index row = 0; row < std::ssize(regions); ++row) {
      const auto parent =
          parent_ids_[row] ? regions_.find(std::to_string(parent_ids_[row].value_or(0))) : regions_.end();
      if (parent != regions_.end() && parent->second != row) regions[row].parent = parent->second;
      // Without a hierarchy, a row for the whole brain must still not be added to the others.
      if (root >= 0 && row != root) regions[row].parent = root;
    }
  }

  bool is_auxiliary(const TableColumn& column) const {
    return describes_tissue(column.name) ||
           (column.name == "status" && first_rows_[0][column.number] == "complete");
  }

  /// Whether it is constant in all but a few animals.
  bool is_spoilt_trait(const TableColumn& column) const {
    return !column.varies_at.empty() && 4 * column.varies_at.size() <= found_.subjects.size() &&
           !is_auxiliary(column) && quantity_of(comparable_name(column.name)) == nullptr;
  }

  bool is_measure(const TableColumn& column) const {
    const bool has_known_name = quantity_of(comparable_name(column.name)) != nullptr,
               has_one_row_each = entries_.size() == found_.subjects.size();
    if (is_auxiliary(column) || !(!column.varies_at.empty() || (has_known_name && has_one_row_each)))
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
    for (std::size_t i = 0; i < entries_.size(); ++i) {
      if (!std::isnan(column.values[i]) &&
          first.try_emplace(entries_[i].place, column.values[i]).first->second != column.values[i])
        return true;
    }
    return false;
  }

  void add_trait(const TableColumn& column) {
    const auto add_to = [&](std::vector<Subject>& subjects, const std::vector<CsvRow>& rows) {
      const std::vector<std::string> texts = fields_with_plain_numbers(table_, rows, column.number);
      for (std::size_t i = 0; i < texts.size(); ++i) subjects[i].traits[column.name] = texts[i];
    };
    add_to(found_.subjects, first_rows_);
    add_to(found_.listed, listed_rows_);
  }

  /// All of a column's numbers, or all NaN if there is no such column.
  Observations by_place(const std::string& name) const {
    const Index animals = std::ssize(found_.subjects);
    Observations all{animals, std::vector<float>(found_.regions.size() * kSides * animals, NAN)};
    const auto column = std::ranges::find(columns_, name, &TableColumn::name);
    for (std::size_t i = 0; column != columns_.end() && i < column->values.size(); ++i)
      all.at(entries_[i].place)[entries_[i].animal] = column->values[i];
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
  static const Quantity* quantity_in(const TableColumn& column) {
    const auto is_whole = [](float value) {
      return std::isnan(value) || (value >= 0 && value == std::trunc(value));
    };
    const Quantity* quantity = quantity_of(comparable_name(column.name));
    return quantity == nullptr && std::ranges::all_of(column.values, is_whole) ? quantity_of("count")
                                                                               : quantity;
  }

  /// A code such as -1 for "unknown" would take the logarithm from the whole measure.
  void refuse_negative_values(const TableColumn& column) const {
    for (std::size_t i = 0; i < column.values.size(); ++i) {
      if (column.values[i] < 0)
        throw InputError(
            "'{}', line {}: {} is {:g}, but cannot be negative. For an unknown value, leave the field empty.",
            file_.string(), lines_.at({entries_[i].animal, entries_[i].place}), column.name,
            column.values[i]);
    }
  }

  ComparedMeasure measure_of(const TableColumn& column) const {
    const Quantity* quantity = quantity_in(column);
    if (quantity != nullptr && quantity->source != Source::Kind::kIntensity) refuse_negative_values(column);
    ComparedMeasure measure{quantity, {column.name, by_place(column.name)}};
    Variable& variable = measure.variable;
    if (quantity == quantity_of("count")) variable.per_cell = {1};
    if (quantity == quantity_of("per_mm3"))
      variable.per_cell = density_of_one_cell(column.name, variable.observed);
    for (Index animal = 0; quantity != nullptr && quantity->has_total() && animal < variable.observed.animals;
         ++animal)
      measure.totals.push_back(
          total_over_brain(found_.regions, [&](Index place) { return variable.observed.at(place)[animal]; }));

    const bool adds_up = quantity != nullptr && quantity->over == Quantity::Over::kLabel;
    for (const auto& [animal, place, is_partial, is_void] : entries_) {
      if (is_void || (is_partial && adds_up)) variable.observed.at(place)[animal] = NAN;
    }
    // Without the regions' volumes, their mean values stand for their sizes, as in limma.
    const Observations volumes = by_place("atlas_volume_mm3"), scaled = on_test_scale(variable);
    std::vector<Index> all(scaled.animals);
    std::iota(all.begin(), all.end(), 0);
    const bool has_volumes = std::ranges::count(columns_, "atlas_volume_mm3", &TableColumn::name) > 0;
    for (Index place = 0; place < scaled.places(); ++place)
      variable.log_size.push_back(has_volumes ? std::log(mean_of(volumes.at(place), all).mean)
                                              : mean_of(scaled.at(place), all).mean);
    for (Index place = 0; has_volumes && place < scaled.places(); place += kSides) {
      // Not of the means, in which animals of opposite ipsilateral sides would cancel.
      double& most = measure.lopsidedness.emplace_back();
      for (const Index animal : all)
        most = std::fmax(most, std::abs(std::log(volumes.at(place)[animal] / volumes.at(place + 1)[animal])));
    }
    return measure;
  }

  void warn_of_missing_rows(const Log& log) const {
    std::set<Index> places;
    for (const TableEntry& entry : entries_) places.insert(entry.place);
    const std::size_t missing = places.size() * found_.subjects.size() - entries_.size();
    if (missing == 0) return;
    log.warn(
        "'{}' lacks {} rows that other specimens have. They count as unknown. If they stand for no cells, "
        "add them with 0.",
        file_.string(), missing);
  }

  std::filesystem::path file_;
  CsvReader table_;
  CsvRow row_;
  std::vector<CsvRow> first_rows_, listed_rows_;  ///< by animal, and by listed specimen
  std::map<std::string, Index> named_, animals_, regions_;
  std::map<std::array<Index, 2>, Index> lines_;  ///< by animal and place
  std::vector<std::optional<Index>> parent_ids_;
  std::vector<TableEntry> entries_;
  std::vector<TableColumn> columns_;
  MeasuredRegions found_;
};

}  // namespace

MeasuredRegions read_collected_table(const std::filesystem::path& file,
                                     const std::vector<std::string>& measures,
                                     const std::vector<std::string>& left_out, const Log& log) {
  return CollectedTableReader(file, left_out).finish(measures, log);
}

}  // namespace pellucid::study
