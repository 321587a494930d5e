#pragma once

#include "core/runtime/context.hpp"
#include "workflows/pipeline/records/survey.hpp"

namespace pellucid {

/// Does one step and records it, whether it is a specimen's or a study's. The caller holds the lock of its
/// home, and the root's survey has looked at it. `afresh` ignores what earlier tries have left. Collective.
void execute_step(const Step& step, Survey& survey, bool afresh, const std::string& why,
                  const Context& context);

}  // namespace pellucid
