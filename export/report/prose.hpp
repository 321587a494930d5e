#pragma once

#include <string>

#include "export/tables/summary.hpp"

/// The report's sentences, as HTML. They are in the page itself, so that they show without scripts.
namespace pellucid::report {

/// The verdict's meaning, then the list of its reasons.
std::string verdict_html(const RegistrationRecord& record);
/// Which side was taken as left, and on what grounds.
std::string sides_html(const Alignment& alignment);
/// A paragraph for a paper, then its references.
std::string methods_html(const Registration& registration, const RunFacts& run);

}  // namespace pellucid::report
