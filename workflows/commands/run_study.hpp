#pragma once

#include "workflows/pipeline/running/runner.hpp"

namespace pellucid {

/// Runs some stages of one specimen.
using SpecimenRunner = std::function<void(const Config&, const RunRequest&)>;

/// Runs the chosen specimens of one configuration file, and goes on past those that fail. With `template:
/// study` they all pause after their fit to the atlas, until the template is up to date. Collective.
void run_study(const std::vector<Config>& chosen, const RunRequest& request, const Context& context,
               const SpecimenRunner& run);

}  // namespace pellucid
