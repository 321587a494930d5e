#pragma once

#include "workflows/commands/shared.hpp"
#include "workflows/pipeline/steps/study_graph.hpp"

/// The commands that read the results of many specimens. All of it is for the root alone.
namespace pellucid {

/// OUT, CONFIG..., --skip-unfinished and --set.
std::vector<Parameter> many_specimens_parameters(const std::string& help_for_out);
/// Every specimen of those files.
std::vector<Config> all_configs(const Arguments& arguments);

/// Adds each specimen whose summary is finished, and with it the steps that `also_needed` names. Another is
/// an InputError or, with `skip_unfinished`, a warning.
void add_finished(StudyGraph& study, const std::vector<Config>& configs, bool skip_unfinished,
                  const std::function<std::vector<std::string>(const Graph&)>& also_needed);

/// A sentence on the first two specimens that name one results folder, or nothing.
std::string describe_shared_results(const std::vector<Config>& configs);

/// Does what `pellucid compare` does, and prints what differs.
void compare_specimens(const std::vector<Config>& configs, const std::filesystem::path& folder,
                       bool skip_unfinished, const Context& context);

}  // namespace pellucid
