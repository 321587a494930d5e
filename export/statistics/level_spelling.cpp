#include "export/statistics/level_spelling.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <vector>

#include "core/text/text.hpp"
#include "core/text/utf8.hpp"

namespace pellucid::study {
namespace {

std::string gist_of_level(std::string_view level) {
  // In UTF-8 the full-width forms of "!" to "~" are EF BC 81 to EF BD 9E.
  std::string plain;
  for (std::size_t at = 0; at < level.size(); ++at) {
    const bool is_low = level.substr(at).starts_with("\xEF\xBC"),
               is_high = level.substr(at).starts_with("\xEF\xBD");
    const int code =
        (is_low || is_high) && at + 2 < level.size() ? (is_low ? 0x20 : 0x60) + (level[at + 2] & 0x3F) : 0;
    const bool is_full_width = code >= '!' && code <= '~';
    plain += is_full_width ? static_cast<char>(code) : level[at];
    at += is_full_width ? 2 : 0;
  }
  if (const std::optional<double> number = parse_number(plain)) return fmt::format("{}", *number);
  if (plain.ends_with('.')) plain.pop_back();
  for (std::size_t at = 0; (at = plain.find("\u00A0", at)) != std::string::npos;) plain.replace(at, 2, " ");
  return to_lower(plain);
}

/// A code point, with the accents that are stored after it, as macOS does in the names of files.
struct AccentedLetter {
  std::string bytes;
  bool is_decomposed = false;
};

/// The combining accents, and the two voicing marks of kana.
bool starts_with_accent(std::string_view text) {
  return (text >= "\u0300" && text < "\u0370") || (text >= "\u3099" && text < "\u309B");
}

std::vector<AccentedLetter> accented_letters(std::string_view text) {
  std::vector<AccentedLetter> letters;
  for (; !text.empty(); text.remove_prefix(1)) {
    const bool is_accent = starts_with_accent(text);
    if (letters.empty() || !(is_accent || continues_letter(text[0]))) letters.emplace_back();
    letters.back().bytes += text[0];
    letters.back().is_decomposed = letters.back().is_decomposed || is_accent;
  }
  return letters;
}

/// Without Unicode's tables, a decomposed letter may be any whole one beyond ASCII.
bool may_be_same(const AccentedLetter& a, const AccentedLetter& b) {
  return a.bytes == b.bytes ||
         (a.is_decomposed != b.is_decomposed && a.bytes.size() > 1 && b.bytes.size() > 1);
}

}  // namespace

bool look_alike(std::string_view first, std::string_view second) {
  return std::ranges::equal(accented_letters(gist_of_level(first)), accented_letters(gist_of_level(second)),
                            may_be_same);
}

}  // namespace pellucid::study
