#pragma once

#include "export/tables/collect.hpp"
#include "workflows/commands/shared.hpp"

/// The commands that read the results of many specimens. All of it is for the root alone.
namespace pellucid {

/// OUT, CONFIG..., --skip-unfinished and --set.
std::vector<Parameter> many_specimens_parameters(const std::string& help_for_out);
/// Every specimen of those files.
std::vector<Config> all_configs(const Arguments& arguments);

/// Calls `visit` for each specimen whose summary is finished, and with it the steps that `also_needed` names.
/// Another is an InputError or, with `skip_unfinished`, a warning.
void for_each_finished(const std::vector<Config>& configs, bool skip_unfinished, const Context& context,
                       const std::function<std::vector<std::string>(const Graph&)>& also_needed,
                       const std::function<void(const Graph&, const CollectedSpecimen&)>& visit);

/// Does what `pellucid compare` does, and prints what differs.
void compare_specimens(const std::vector<Config>& configs, const std::filesystem::path& folder,
                       bool skip_unfinished, const Context& context);

}  // namespace pellucid
