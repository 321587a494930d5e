#pragma once

#include "core/runtime/log.hpp"
#include "core/text/csv.hpp"

namespace pellucid {

/// Reads a table without the rows that a spreadsheet or Fiji adds below its data, which start with "Total" or
/// "Mean", or have "Total" in a column that holds no other text.
class DataRows {
 public:
  bool next(CsvReader& table, CsvRow& row);
  void tell(const std::filesystem::path& file, const Log& log) const;

 private:
  bool is_summary(const CsvRow& row) const;

  /// It shows which columns hold text. Empty until it has been read.
  CsvRow first_;
  bool in_summary_ = false;
  /// The first row of data starts with such a word too, so here it is a name.
  bool words_are_data_ = false;
  Index skipped_ = 0, first_line_ = 0;
};

}  // namespace pellucid
