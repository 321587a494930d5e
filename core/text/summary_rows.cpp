#include "core/text/summary_rows.hpp"

namespace pellucid {
namespace {

constexpr auto kOpeningWords = std::to_array<std::string_view>(
    {"total", "totals", "subtotal", "grand total", "sum", "mean", "average", "summe", "gesamt", "somme"});
/// These could be names, unless they follow one of those.
constexpr auto kFollowingWords =
    std::to_array<std::string_view>({"sd", "sem", "min", "max", "median", "count"});

/// Its first field that is not empty, unless that is too long for such a word or starts as a number does.
std::string heading_of(const CsvRow& row) {
  constexpr std::size_t kLongestWord = 12;
  Index column = 0;
  while (column < row.size() && row[column].empty()) ++column;
  std::string_view text = row[column];
  // As in "Total cells" or "Total (n=2)".
  if (constexpr std::string_view kTotal = "Total "; text.starts_with(kTotal))
    text = text.substr(0, kTotal.size() - 1);
  if (text.empty() || text.size() > kLongestWord || text[0] < 'A') return "";
  if (text.ends_with(':')) text.remove_suffix(1);
  return to_lower(text);
}

}  // namespace

bool DataRows::next(CsvReader& table, CsvRow& row) {
  while (table.next(row)) {
    const std::string heading = words_are_data_ ? "" : heading_of(row);
    in_summary_ = !heading.empty() && (std::ranges::count(kOpeningWords, heading) > 0 ||
                                       (in_summary_ && std::ranges::count(kFollowingWords, heading) > 0));
    if (in_summary_ && has_data_) {
      if (skipped_++ == 0) first_line_ = row.line();
      continue;
    }
    words_are_data_ = words_are_data_ || in_summary_;
    has_data_ = true;
    return true;
  }
  return false;
}

void DataRows::tell(const std::filesystem::path& file, const Log& log) const {
  if (skipped_ == 0) return;
  log.warn("'{}', line {}: {} left out, as a total or another summary of those above.", file.string(),
           first_line_,
           skipped_ == 1 ? "this row is" : fmt::format("this row and {} more are", skipped_ - 1));
}

}  // namespace pellucid
