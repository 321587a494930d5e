#include "core/text/line_reader.hpp"

#include <utility>

#include "core/runtime/error.hpp"

namespace pellucid {

std::optional<std::string_view> LineReader::next() {
  constexpr std::size_t kMostLineBytes = 1 << 24;
  std::size_t end = 0;
  while ((end = text_.find('\n', position_)) == std::string::npos) {
    text_.erase(0, std::exchange(position_, 0));
    if (text_.size() > kMostLineBytes)
      throw InputError("'{}', line {} exceeds the limit of 16 MiB. Check that it is the right file.",
                       file_.string(), number_ + 1);
    if (source_.append_to(text_)) continue;
    if (text_.empty()) return std::nullopt;
    text_ += '\n';
  }
  ++number_;
  const std::size_t begin = std::exchange(position_, end + 1);
  return std::string_view(text_).substr(begin, end - begin);
}

}  // namespace pellucid
