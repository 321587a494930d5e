#include "core/text/summary_rows.hpp"

namespace pellucid {
namespace {

constexpr auto kOpeningWords = std::to_array<std::string_view>(
    {"total", "totals", "subtotal", "grand total", "sum", "mean", "average", "summe", "gesamt", "somme"});
/// These could be names, unless they follow one of those.
constexpr auto kFollowingWords =
    std::to_array<std::string_view>({"sd", "sem", "min", "max", "median", "count"});

/// Allen's acronym for the supramammillary nucleus.
constexpr std::string_view kAcronymLikeSum = "SUM";

bool is_text(std::string_view field) { return !field.empty() && field[0] >= 'A'; }

/// Empty if the field is too long for such a word, or starts as a number does.
std::string word_of(std::string_view field) {
  constexpr std::size_t kLongestWord = 12;
  // As in "Total cells" or "Total (n=2)".
  if (constexpr std::string_view kTotal = "Total "; field.starts_with(kTotal))
    field = field.substr(0, kTotal.size() - 1);
  if (!is_text(field) || field.size() > kLongestWord) return "";
  if (field.ends_with(':')) field.remove_suffix(1);
  return to_lower(field);
}

}  // namespace

bool DataRows::is_summary(const CsvRow& row) const {
  Index heading = 0;
  while (heading < row.size() && row[heading].empty()) ++heading;
  const std::string word = word_of(row[heading]);
  const bool is_acronym = row[heading] == kAcronymLikeSum && is_text(first_[heading]);
  if (!word.empty() && !is_acronym &&
      (std::ranges::count(kOpeningWords, word) > 0 ||
       (in_summary_ && std::ranges::count(kFollowingWords, word) > 0)))
    return true;
  for (Index column = heading + 1; column < row.size(); ++column) {
    if (!is_text(row[column]) || is_text(first_[column])) continue;
    if (const std::string text = to_lower(row[column]); text == "total" || text == "total:") return true;
  }
  return false;
}

bool DataRows::next(CsvReader& table, CsvRow& row) {
  while (table.next(row)) {
    if (first_.size() == 0) {
      first_ = row;
      words_are_data_ = is_summary(row);
    }
    in_summary_ = !words_are_data_ && is_summary(row);
    if (!in_summary_) return true;
    if (skipped_++ == 0) first_line_ = row.line();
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
