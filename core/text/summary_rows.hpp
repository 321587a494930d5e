#pragma once

#include "core/runtime/log.hpp"
#include "core/text/csv.hpp"

namespace pellucid {

/// Reads a table without the rows that a spreadsheet or Fiji adds below its data, which start with "Total" or
/// "Mean".
class DataRows {
 public:
  bool next(CsvReader& table, CsvRow& row);
  void tell(const std::filesystem::path& file, const Log& log) const;

 private:
  bool has_data_ = false, in_summary_ = false;
  /// The first row of data starts with such a word too, so here it is a name.
  bool words_are_data_ = false;
  Index skipped_ = 0, first_line_ = 0;
};

}  // namespace pellucid
