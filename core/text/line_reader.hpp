#pragma once

#include "core/geometry/box.hpp"
#include "core/text/text.hpp"

namespace pellucid {

/// A user's text file, line by line.
class LineReader {
 public:
  explicit LineReader(const std::filesystem::path& file) : file_(file), source_(file) {}

  /// Empty at the end. A line lasts until the next call. Throws InputError for one beyond 16 MiB.
  std::optional<std::string_view> next();
  /// Of the last line, from 1.
  Index number() const { return number_; }

 private:
  std::filesystem::path file_;
  TextReader source_;
  std::string text_;
  std::size_t position_ = 0;
  Index number_ = 0;
};

}  // namespace pellucid
