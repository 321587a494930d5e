#pragma once

#include "export/report/report.hpp"
#include "export/report/slices.hpp"

/// The report in two parts. Its slices take most of its time and need no table, so they can be cut
/// beforehand.
namespace pellucid::report {

/// Collective among `ranks`, whose root gets them.
std::array<Plane, 3> cut_report_slices(const Registration& registration, const Context& context,
                                       const Ranks& ranks = {});

/// As `write_report`, which it serves.
void write_report_with(const std::array<Plane, 3>& slices, const Registration& registration,
                       const std::filesystem::path& regions, const RunFacts& run,
                       const std::filesystem::path& output, const Context& context);

}  // namespace pellucid::report
