#pragma once

#include "solver/levels/schedule.hpp"
#include "solver/levels/solution.hpp"
#include "solver/stages.hpp"

namespace pellucid {

/// Takes Newton steps through the whole schedule, from the job's checkpoint if it has one. Throws
/// Interrupted, after saving, if it is asked to stop.
Solution solve_levels(const LevelMaker& make_level, Index levels, const RegisterJob& job,
                      const Context& context);

}  // namespace pellucid
