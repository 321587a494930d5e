#pragma once

#include "workflows/pipeline/running/runner.hpp"

namespace pellucid {

/// Runs some stages of one specimen.
using SpecimenRunner = std::function<void(const Config&, const RunRequest&)>;

/// Runs the chosen specimens of one configuration file, and goes on past those that fail. With `template:
/// study` they all pause after their fit to the atlas, until the template is up to date. Collective.
void run_study(const std::vector<Config>& chosen, const RunRequest& request, const Context& context,
               const SpecimenRunner& run);

/// A sentence for each study among these whose template the next run would replace. Its animals' own steps
/// cannot tell, as they know only the template's file. Root only.
std::vector<std::string> describe_outdated_templates(const std::vector<Config>& configs, Context context);

}  // namespace pellucid
