#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

namespace pellucid {

/// Streams a user's text file as UTF-8 with "\n" line ends and no byte-order mark.
///
/// UTF-16 is recognised by its mark or its zero bytes, and UTF-32 by its mark. In any other file, bytes
/// that are not UTF-8 are taken as Windows-1252, which includes Latin-1. Throws InputError if the file
/// cannot be read or is not text.
class TextReader {
 public:
  explicit TextReader(const std::filesystem::path& file);
  ~TextReader();

  /// Appends the next stretch of the file, which may end within a line. False when nothing is left.
  bool append_to(std::string& text);
  /// Whether anything so far was taken as Windows-1252, which is a guess that the user should hear of.
  bool guessed_code_page() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

/// A whole file, as TextReader gives it.
std::string read_text_file(const std::filesystem::path& file);

/// Without spaces, tabs, line ends, no-break and zero-width spaces at either end.
std::string_view trim(std::string_view text);
/// Changes ASCII letters only.
std::string to_lower(std::string_view text);
/// The number that all of the trimmed text spells, with a decimal point, whatever the locale.
std::optional<double> parse_number(std::string_view text);
/// Micrometres in a unit of length, however it is spelt; zero for anything else, such as "pixel".
double micrometres_per(std::string_view unit);
/// Safe between tags and in quoted attributes, in HTML and XML.
std::string escape_markup(std::string_view text);

}  // namespace pellucid
