#pragma once

#include "export/tables/findings.hpp"

namespace pellucid::report {

/// What segments.js and tracks.js draw: raw tiles with each mask, its maximum projections in atlas space, the
/// tracks' ways, and the atlas to lay those over.
nlohmann::json picture_findings(const Registration& registration, const SignalFindings& findings,
                                const Context& context);

}  // namespace pellucid::report
