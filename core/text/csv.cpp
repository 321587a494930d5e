#include "core/text/csv.hpp"

#include <fmt/format.h>

#include <fmt/ranges.h>
#include <cmath>
#include <limits>

namespace pellucid {
namespace {

constexpr auto kNowhere = std::string_view::npos;
/// The header and the decimal mark are looked for in this much of the file.
constexpr std::size_t kSampleBytes = 1 << 18;
constexpr Index kMostTitleLines = 100;
constexpr std::size_t kMostRecordBytes = 1 << 24;

/// Where a quoted field that opens at `at` closes.
std::size_t closing_quote(std::string_view text, std::size_t at) {
  at = text.find('"', at + 1);
  while (at != kNowhere && at + 1 < text.size() && text[at + 1] == '"') at = text.find('"', at + 2);
  return at;
}

std::string undouble_quotes(std::string_view text) {
  std::string single;
  for (std::size_t i = 0; i < text.size(); i += text[i] == '"' ? 2 : 1) single += text[i];
  return single;
}

/// Adds the fields of the record at `at` to `row`. Returns where the next starts, or kNowhere if the text
/// ends before the record's line does.
std::size_t parse_record(std::string_view text, std::size_t at, char delimiter, CsvRow& row) {
  while (true) {
    while (at < text.size() && text[at] == ' ') ++at;
    const bool quoted = at < text.size() && text[at] == '"';
    const std::size_t closed = quoted ? closing_quote(text, at) : at;
    std::size_t end = closed;
    while (end < text.size() && text[end] != delimiter && text[end] != '\n') ++end;
    if (end >= text.size()) return kNowhere;
    if (quoted && trim(text.substr(closed + 1, end - closed - 1)).empty()) {
      row.add(trim(undouble_quotes(text.substr(at + 1, closed - at - 1))));
    } else {
      row.add(trim(text.substr(at, end - at)));
    }
    at = end + 1;
    if (text[end] == '\n') return at;
  }
}

std::vector<Index> columns_named(const CsvRow& header, std::string_view name) {
  const std::string wanted = comparable_name(name);
  std::vector<Index> columns;
  for (Index column = 0; column < header.size(); ++column) {
    if (comparable_name(header[column]) == wanted) columns.push_back(column);
  }
  return columns;
}

/// The number of fields up to the last that is not empty.
Index filled_size(const CsvRow& row) {
  Index size = row.size();
  while (size > 0 && row[size - 1].empty()) --size;
  return size;
}

/// Reads `text` with `mark` as its decimal mark, if any other mark or space stands between thousands.
std::optional<double> parse_with_mark(std::string_view text, char mark) {
  std::string spelled(text);
  for (const std::string_view space : {"\u00A0", "\u202F", "\u2019", "'"}) {
    for (std::size_t at = 0; (at = spelled.find(space, at)) != kNowhere;) {
      spelled.replace(at, space.size(), " ");
    }
  }
  const std::size_t first_digit = std::min(spelled.find_first_of("0123456789"), spelled.size());
  const std::size_t whole_end = std::min(spelled.find_first_of(std::string{mark, 'e', 'E'}), spelled.size());
  std::size_t group_end = whole_end;
  for (std::size_t at = whole_end; at-- > 0;) {
    if (spelled[at] != ' ' && spelled[at] != (mark == '.' ? ',' : '.')) continue;
    if (group_end - at != 4 || at <= first_digit || spelled[first_digit] == '0') return std::nullopt;
    spelled.erase(at, 1);
    group_end = at;
  }
  if (group_end != whole_end && group_end - first_digit > 3) return std::nullopt;
  std::ranges::replace(spelled, mark, '.');
  return parse_number(spelled);
}

bool is_no_value(std::string_view field) {
  constexpr std::array<std::string_view, 6> kNoValue{"", "na", "n/a", "#n/a", "null", "none"};
  return std::ranges::count(kNoValue, to_lower(field)) > 0;
}

bool looks_like_formula(std::string_view text) {
  if (text.starts_with('\t') || text.starts_with('\r')) return true;
  text = trim(text);
  if (text.size() < 2) return false;
  if (text[0] == '=' || text[0] == '@') return true;
  return (text[0] == '+' || text[0] == '-') && !parse_number(text) && !parse_with_mark(text, ',');
}

const std::filesystem::path& replaceable(const std::filesystem::path& file) {
  std::error_code absent;
  const auto status = std::filesystem::status(file, absent);
  if (!file.has_filename() || (exists(status) && !is_regular_file(status))) {
    throw InputError("'{}' is a folder or a device. Give the name of a file to write.", file.string());
  }
  return file;
}

}  // namespace

std::string comparable_name(std::string_view name) {
  std::string key = to_lower(name);
  for (std::size_t at = 0; (at = key.find("\u00A0", at)) != kNowhere;) key.replace(at, 2, " ");
  std::ranges::replace_if(
      key, [](char c) { return c == ' ' || c == '-'; }, '_');
  return key;
}

void CsvRow::reset(Index line) {
  text_.clear();
  ends_.clear();
  line_ = line;
}

void CsvRow::add(std::string_view field) {
  text_ += field;
  ends_.push_back(text_.size());
}

CsvReader::CsvReader(const std::filesystem::path& file, const std::vector<Names>& layouts)
    : file_(file), source_(file) {
  while (!text_complete_ && text_.size() < kSampleBytes) text_complete_ = !source_.append_to(text_);
  if (text_complete_) text_ += '\n';
  if (!find_header(layouts)) {
    std::vector<std::string> choices;
    choices.reserve(layouts.size());
    for (const Names& names : layouts) choices.push_back(fmt::format("'{}'", fmt::join(names, ",")));
    const std::string_view start = trim(text_);
    throw InputError("'{}' has no header with the columns {}: {}. Name the columns in its first line.",
                     file.string(), fmt::join(choices, " or "),
                     start.empty()
                         ? "it is empty"
                         : fmt::format("it starts with '{:.80}'", start.substr(0, start.find('\n'))));
  }
  std::vector<Index> columns;
  for (const std::string& name : layouts[layout_]) columns.push_back(column(name));
  learn_decimal_mark(columns);
}

bool CsvReader::find_header(const std::vector<Names>& layouts) {
  for (std::size_t start = 0; line_ <= kMostTitleLines; ++line_) {
    const std::size_t line_end = text_.find('\n', start);
    if (line_end == kNowhere) break;
    // NumPy writes its header as a comment. Prose that mentions the columns is told from it by the row below.
    const bool commented = text_[start] == '#' && text_.find_first_of(",;\t|", start) != start + 1;
    for (const char delimiter : {',', ';', '\t', '|', ' '}) {
      header_.reset(line_);
      position_ = parse_record(text_, start + (commented ? 1 : 0), delimiter, header_);
      if (position_ == kNowhere) continue;
      if (commented || delimiter == ' ') {
        CsvRow below;
        parse_record(text_, position_, delimiter, below);
        if (filled_size(below) != filled_size(header_) || below[0].starts_with('#')) continue;
      }
      for (layout_ = 0; layout_ < std::ssize(layouts); ++layout_) {
        const auto present = [&](const std::string& name) { return !columns_named(header_, name).empty(); };
        if (!std::ranges::all_of(layouts[layout_], present)) continue;
        delimiter_ = delimiter;
        line_ += std::count(text_.begin() + start, text_.begin() + position_, '\n');
        return true;
      }
    }
    start = line_end + 1;
  }
  return false;
}

void CsvReader::learn_decimal_mark(const std::vector<Index>& columns) {
  bool point = false;
  bool comma = false;
  CsvRow row;
  for (std::size_t at = position_; (at = parse_record(text_, at, delimiter_, row)) != kNowhere;
       row.reset(0)) {
    for (const Index column : columns) {
      if (row[column].find_first_of(".,") == kNowhere) continue;
      const bool with_point = parse_with_mark(row[column], '.').has_value();
      const bool with_comma = parse_with_mark(row[column], ',').has_value();
      point |= with_point && !with_comma;
      comma |= with_comma && !with_point;
    }
  }
  if (point != comma) decimal_mark_ = point ? '.' : ',';
}

Index CsvReader::column(std::string_view name) const {
  const std::vector<Index> columns = columns_named(header_, name);
  if (columns.size() > 1) throw error(header_, fmt::format("two columns are named '{}'. Rename one.", name));
  return columns.empty() ? -1 : columns.front();
}

bool CsvReader::next_record(CsvRow& row) {
  while (true) {
    row.reset(line_);
    if (const std::size_t end = parse_record(text_, position_, delimiter_, row); end != kNowhere) {
      for (; position_ < end; ++line_) position_ = text_.find('\n', position_) + 1;
      return true;
    }
    text_.erase(0, position_);
    position_ = 0;
    if (text_complete_ && text_.empty()) return false;
    if (text_complete_ || text_.size() > kMostRecordBytes) {
      throw error(row, "a quotation mark is never closed. Close it or remove it.");
    }
    text_complete_ = !source_.append_to(text_);
    if (text_complete_) text_ += '\n';
  }
}

bool CsvReader::next(CsvRow& row) {
  while (next_record(row)) {
    const Index filled = filled_size(row);
    if (filled == 0 || (row[0].starts_with('#') && row.size() < filled_size(header_))) continue;
    if (filled > header_.size()) {
      throw error(row, fmt::format("there are {} values, but the header names {} columns. Name every column, "
                                   "and put quotation marks around values that hold a '{}'.",
                                   filled, header_.size(), delimiter_));
    }
    return true;
  }
  return false;
}

double CsvReader::number(const CsvRow& row, Index column) const {
  const std::string_view field = row[column];
  // Semicolons come from countries that write a thousand as 1.000.
  if (decimal_mark_ == '.' || (decimal_mark_ == '\0' && delimiter_ != ';')) {
    if (const std::optional<double> plain = parse_number(field)) return *plain;
  }
  if (is_no_value(field)) return std::numeric_limits<double>::quiet_NaN();
  const std::optional<double> with_point = parse_with_mark(field, '.');
  const std::optional<double> with_comma = parse_with_mark(field, ',');
  if (with_point && with_comma && field.find_first_of(".,") != kNowhere) {
    if (decimal_mark_ != '\0') return decimal_mark_ == '.' ? *with_point : *with_comma;
    throw error(row, fmt::format("'{}' in column '{}' may be {} or {}. Save the table with commas between "
                                 "columns, decimal points and no thousands separators.",
                                 field, header_[column], *with_point, *with_comma));
  }
  if (with_point) return *with_point;
  if (with_comma) return *with_comma;
  throw error(row, fmt::format("'{:.80}' in column '{}' is not a number. Correct it or remove the row.",
                               field, header_[column]));
}

InputError CsvReader::error(const CsvRow& row, std::string_view problem) const {
  return InputError("'{}', line {}: {}", file_.string(), row.line(), problem);
}

std::vector<std::string> fields_with_plain_numbers(const CsvReader& table, const std::vector<CsvRow>& rows,
                                                   Index column) {
  std::vector<std::string> fields;
  fields.reserve(rows.size());
  for (const CsvRow& row : rows) fields.push_back(plain_text(row[column]));
  const auto is_text = [](const std::string& field) {
    return !is_no_value(field) && !parse_with_mark(field, '.') && !parse_with_mark(field, ',');
  };
  if (std::ranges::any_of(fields, is_text)) return fields;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    if (const double number = table.number(rows[i], column);
        !std::isnan(number) && parse_number(fields[i]) != number)
      fields[i] = fmt::format("{}", number);
  }
  return fields;
}

void CsvText::start_field() {
  if (row_started_) text_ += ',';
  row_started_ = true;
}

std::string plain_text(std::string_view field) {
  return std::string(field.starts_with('\'') && looks_like_formula(field.substr(1)) ? field.substr(1)
                                                                                    : field);
}

CsvText& CsvText::text(std::string_view value) {
  start_field();
  // Semicolons and tabs are quoted too, for spreadsheets that would split at them.
  const bool quoted = std::ranges::any_of(
      value, [](char c) { return c == ',' || c == '"' || c == ';' || c == '\n' || c == '\r' || c == '\t'; });
  if (quoted) text_ += '"';
  if (looks_like_formula(value)) text_ += '\'';
  if (!quoted) {
    text_ += value;
    return *this;
  }
  for (const char c : value) text_.append(c == '"' ? 2 : 1, c);
  text_ += '"';
  return *this;
}

CsvText& CsvText::integer(Index value) {
  start_field();
  const fmt::format_int digits(value);
  text_.append(digits.data(), digits.size());
  return *this;
}

CsvText& CsvText::number(double value, int digits) {
  start_field();
  if (std::isfinite(value)) fmt::format_to(std::back_inserter(text_), "{:.{}g}", value, digits);
  return *this;
}

CsvText& CsvText::thousandths(double value) {
  if (!(std::abs(value) < 1e15)) return number(value);
  start_field();
  const Index scaled = std::llrint(value * 1000);
  std::array<char, 24> digits;
  char* first = digits.end();
  int place = 0;
  for (auto rest = static_cast<std::uint64_t>(std::abs(scaled)); rest > 0 || place < 4; rest /= 10) {
    if (place++ == 3) *--first = '.';
    *--first = static_cast<char>('0' + rest % 10);
  }
  if (scaled < 0) *--first = '-';
  text_.append(first, digits.end() - first);
  return *this;
}

CsvText& CsvText::fields(const CsvText& others) {
  start_field();
  text_ += others.text_;
  return *this;
}

void CsvText::end_row() {
  text_ += '\n';
  row_started_ = false;
}

void CsvText::clear() {
  text_.clear();
  row_started_ = false;
}

CsvFile::CsvFile(const std::filesystem::path& file)
    : name_(file), file_(replaceable(file)), stream_(file_.path(), std::ios::binary) {
  if (!stream_) throw InputError("{}", system_failure("write", name_).what());
}

void CsvFile::append(const CsvText& rows) {
  if (!(stream_ << rows.str())) throw system_failure("write", name_);
}

void CsvFile::publish() {
  stream_.close();
  if (!stream_) throw system_failure("write", name_);
  file_.publish();
}

}  // namespace pellucid
