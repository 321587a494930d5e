#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace pellucid {

inline constexpr std::array<std::string_view, 3> kSideNames{"left", "right", "total"};

/// The first columns of regions.csv, which say what structure a row is about.
inline std::vector<std::string> identity_columns() {
  return {"structure_id", "acronym", "name", "parent_id"};
}

/// The name of a column of regions.csv, such as "cfos_left_mean" or, without a source, "left_status".
std::string region_column(std::string_view source, std::size_t side, std::string_view quantity);

struct SidedColumn {
  std::string measure;              ///< the name without its side, such as "cfos_mean"
  std::optional<std::size_t> side;  ///< a place in kSideNames; empty if the column serves all sides
};
SidedColumn parse_region_column(std::string_view name);

}  // namespace pellucid
