#pragma once

#include "core/text/csv.hpp"
#include "export/study/measured_regions.hpp"

namespace pellucid::study {

/// Where a row belongs.
struct TableEntry {
  Index animal, place, line;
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

/// A table in `collect`'s form, with each row given to its animal and place. It does not say which of the
/// further columns are measures and which are traits.
class CollectedRows {
 public:
  /// Throws InputError for a row that cannot be placed, and for a name in `left_out` that no row has.
  CollectedRows(std::filesystem::path path, const std::vector<std::string>& left_out);

  bool has_parents() const { return named_.contains("parent_id"); }

  std::filesystem::path file;
  CsvReader table;
  std::vector<CsvRow> first_rows, listed_rows;  ///< by animal, and by listed specimen
  std::vector<TableEntry> entries;
  std::vector<TableColumn> columns;
  MeasuredRegions found;  ///< without measures and traits

 private:
  std::string field(const std::string& name) const;
  std::optional<Index> id_in(const std::string& name) const;
  Index animal_of_row();
  Index region_of_row();
  Index side_of_row();
  void add_row();
  void link_parents();

  CsvRow row_;
  std::map<std::string, Index> named_, animals_, regions_;
  std::map<std::array<Index, 2>, Index> lines_;  ///< by animal and place
  std::vector<std::optional<Index>> parent_ids_;
};

}  // namespace pellucid::study
