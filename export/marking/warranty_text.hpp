#pragma once

#include <nlohmann/json_fwd.hpp>

#include "core/runtime/log.hpp"
#include "export/marking/warranty.hpp"

/// Checks and warranties in summary.json and in the reports.
namespace pellucid::marking {

/// The tiles, and precision and recall with their intervals.
nlohmann::ordered_json describe_checks(const Checks& checks);

/// The text of a specimen's summary.json.
struct GroupedSummary {
  std::string group, text;
};
/// For each entry of `detect` that has checked tiles in any of them.
std::vector<Warranty> warranties_in(std::span<const GroupedSummary> summaries);

/// Tells what one specimen's summary says of its checks.
void log_checks(const std::string& summary, const Log& log);

/// Paragraphs for the methods.
std::string methods_html(std::span<const Warranty> warranties);
/// A card with a table and the cautions of each. Empty if there are none.
std::string warranties_html(std::span<const Warranty> warranties);

}  // namespace pellucid::marking
