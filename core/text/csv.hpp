#pragma once

#include <filesystem>
#include <fstream>
#include <string>
#include <string_view>
#include <vector>

#include "core/files/atomic_file.hpp"
#include "core/geometry/box.hpp"
#include "core/runtime/error.hpp"
#include "core/text/text.hpp"

namespace pellucid {

/// One record's fields, unquoted and trimmed. Reuse a row, and reading allocates nothing.
class CsvRow {
 public:
  Index size() const { return std::ssize(ends_); }
  /// Empty for a column that the row lacks, and for -1.
  std::string_view operator[](Index column) const {
    if (column < 0 || column >= size()) return {};
    const std::size_t begin = column == 0 ? 0 : ends_[column - 1];
    return std::string_view(text_).substr(begin, ends_[column] - begin);
  }
  /// Where the record starts in its file, from 1.
  Index line() const { return line_; }

  void reset(Index line);
  void add(std::string_view field);

 private:
  std::string text_;
  std::vector<std::size_t> ends_;
  Index line_ = 0;
};

/// Streams a table as people and spreadsheets save it: in any encoding that TextReader knows, separated by
/// commas, semicolons, tabs, bars or spaces, with titles above the header, and with empty rows.
class CsvReader {
 public:
  using Names = std::vector<std::string>;

  /// The header is the first row that has all the names of one of `layouts`, such as {{"z", "y", "x"}}.
  /// Throws InputError, naming the columns expected and the line found, if there is none.
  CsvReader(const std::filesystem::path& file, const std::vector<Names>& layouts);

  /// Which of the layouts the header has.
  Index layout() const { return layout_; }
  const CsvRow& header() const { return header_; }
  /// The column of that name, or -1. Case is ignored, and spaces, "-" and "_" are alike. Throws InputError
  /// if two columns have the name.
  Index column(std::string_view name) const;

  /// Lets these columns show what a point and a comma mean, as those of the layout do. Call it before `next`.
  void learn_decimal_mark(const std::vector<Index>& columns);

  /// Reads the next row, skipping empty ones and "#" comments. Throws InputError for a row with more values
  /// than the header has names, since its columns may have slipped.
  bool next(CsvRow& row);
  /// A field's number, with a decimal point or comma and perhaps grouped thousands; NaN for an empty field
  /// or "NA". Throws InputError for anything else, and for a spelling such as 1,234 when the file does not
  /// show what it means. Any thread may call it.
  double number(const CsvRow& row, Index column) const;
  /// "'<file>', line <n>: <problem>".
  InputError error(const CsvRow& row, std::string_view problem) const;

  bool guessed_code_page() const { return source_.guessed_code_page(); }

 private:
  bool find_header(const std::vector<Names>& layouts);
  bool next_record(CsvRow& row);

  std::filesystem::path file_;
  TextReader source_;
  std::string text_;
  bool text_complete_ = false;
  std::size_t position_ = 0;
  Index line_ = 1;
  char delimiter_ = ',';
  char decimal_mark_ = '\0';  ///< zero when the file does not show it
  CsvRow header_;
  Index layout_ = 0;
};

/// A column's fields as text. If all are numbers, any in a local spelling, such as 23,5, gets the plain one.
/// Throws InputError if they are numbers whose spelling is in doubt.
std::vector<std::string> fields_with_plain_numbers(const CsvReader& table, const std::vector<CsvRow>& rows,
                                                   Index column);

/// Builds comma-separated text. Quotes what needs it, and puts an apostrophe before text that a
/// spreadsheet would run as a formula.
class CsvText {
 public:
  CsvText& text(std::string_view value);
  CsvText& integer(Index value);
  /// With up to `digits` significant digits. Empty unless finite.
  CsvText& number(double value, int digits = 9);
  /// With three decimals, and quicker than `number`. Empty unless finite.
  CsvText& thousandths(double value);
  /// Fields that another CsvText has built, without a row end.
  CsvText& fields(const CsvText& others);
  void end_row();

  const std::string& str() const { return text_; }
  void clear();

 private:
  void start_field();

  std::string text_;
  bool row_started_ = false;
};

/// A column's name in lower case, with "_" for its spaces and "-".
std::string comparable_name(std::string_view name);

/// A field as it was before `CsvText::text` kept a spreadsheet from running it.
std::string plain_text(std::string_view field);

/// Writes a table piece by piece. It appears under its name on `publish()`.
class CsvFile {
 public:
  /// Throws InputError if the name is that of a folder or a device.
  explicit CsvFile(const std::filesystem::path& file);

  void append(const CsvText& rows);
  void publish();

 private:
  std::filesystem::path name_;
  AtomicFile file_;
  std::ofstream stream_;
};

}  // namespace pellucid
