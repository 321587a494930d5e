#pragma once

#include "export/report/report.hpp"
#include "export/report/slices.hpp"

/// The report in two parts. Its slices take most of its time and need no table, so they can be cut
/// beforehand.
namespace pellucid::report {

using Slices = std::array<Plane, 3>;

/// As `cut_slices`, at the report's size.
Slices cut_report_slices(
    const Registration& registration, const Context& context, const Ranks& ranks = {},
    const std::function<void()>& meanwhile = [] {});

/// All else of a report. Given the slices, it writes the file.
using Draft = std::function<void(const Slices&, const std::filesystem::path& output)>;
Draft draft_report(const Registration& registration, const std::filesystem::path& regions,
                   const RunFacts& run, const Context& context);

}  // namespace pellucid::report
