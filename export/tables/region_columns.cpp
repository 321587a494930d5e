#include "export/tables/region_columns.hpp"

#include <fmt/format.h>

namespace pellucid {

std::string region_column(std::string_view source, std::size_t side, std::string_view quantity) {
  return fmt::format("{}{}{}_{}", source, source.empty() ? "" : "_", kSideNames[side], quantity);
}

SidedColumn parse_region_column(std::string_view name) {
  // From the end, because a user's name for a channel may hold a side too.
  for (std::size_t at = name.size(); at-- > 0;) {
    if (at > 0 && name[at - 1] != '_') continue;
    for (std::size_t side = 0; side < kSideNames.size(); ++side) {
      const std::string word = fmt::format("{}_", kSideNames[side]);
      if (name.substr(at).starts_with(word)) return {std::string(name).erase(at, word.size()), side};
    }
  }
  return {std::string(name), std::nullopt};
}

}  // namespace pellucid
