#pragma once

#include <nlohmann/json_fwd.hpp>

#include "export/tables/summary.hpp"

/// What the summary and the report say of a specimen's tiles.
namespace pellucid {

struct TileFacts {
  std::filesystem::path mosaic;
  /// Each channel's name and its record, if it came as tiles.
  std::vector<std::pair<std::string, std::filesystem::path>> lights{};
};

namespace report {

/// `tiles` in summary.json.
nlohmann::ordered_json describe_tiles(const TileFacts& facts);
/// Both tiles' views of the worst seams, the worst first.
nlohmann::json picture_seams(const TileFacts& facts);
/// For the methods, with a space at the end.
std::string sentences_on_tiles(const TileFacts& facts);

}  // namespace report
}  // namespace pellucid
