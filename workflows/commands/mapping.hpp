#pragma once

#include "workflows/commands/shared.hpp"

/// What the commands that carry a user's file through a finished registration have in common.
namespace pellucid {

/// `others`, and --channel, among those of `config_parameters`.
std::vector<Parameter> mapping_parameters(std::vector<Parameter> others);

/// Throws InputError for a study from which no one specimen is chosen, or for an unknown --channel, which may
/// be empty.
Config one_config(const std::vector<Config>& configs, const std::string& channel);
Config one_config(const Arguments& arguments);

/// Throws InputError unless the registration, and the place of the --channel, are finished. Root only.
void require_registered(const Graph& graph, const std::string& channel);

}  // namespace pellucid
