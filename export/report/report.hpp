#pragma once

#include <filesystem>

#include "export/tables/summary.hpp"

namespace pellucid {

/// Writes report.html, one page under 10 MB that needs no other file. `regions` is the finished
/// regions.csv. Not collective: call it on one rank.
void write_report(const Registration& registration, const std::filesystem::path& regions, const RunFacts& run,
                  const std::filesystem::path& output, const Context& context);

}  // namespace pellucid
