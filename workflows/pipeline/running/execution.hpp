#pragma once

#include <span>

#include "core/runtime/context.hpp"
#include "workflows/pipeline/records/survey.hpp"

namespace pellucid {

/// A step that the root's survey has looked at, and whose home is locked.
struct DueStep {
  const Step* step;
  bool afresh;  ///< ignores what earlier tries have left
  std::string why;
};

/// Does one step and records it, whether it is a specimen's or a study's. Collective.
void execute_step(const DueStep& due, Survey& survey, const Context& context);

/// Does two independent steps at once. Each is recorded if it succeeds, and the first one's failure is the
/// one that is thrown. For one rank.
void execute_side_by_side(const DueStep& first, const DueStep& second, Survey& survey,
                          const Context& context);

/// Does searches in one pass, and records each. The followers only gain a head start. Collective.
void execute_pass(std::span<const DueStep> searches, std::span<const Step* const> followers, Survey& survey,
                  const Context& context);

}  // namespace pellucid
