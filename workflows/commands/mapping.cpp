#include "workflows/commands/mapping.hpp"

#include "core/runtime/error.hpp"
#include "workflows/pipeline/running/runner.hpp"

namespace pellucid {

std::vector<Parameter> mapping_parameters(std::vector<Parameter> others) {
  others.push_back({"--channel", Parameter::Kind::kOptional,
                    "Use the voxels of this one of `channels` in place of the specimen's", "NAME"});
  return config_parameters(others);
}

Config one_config(const Arguments& arguments) {
  const std::vector<Config> configs = chosen_configs(arguments);
  if (configs.size() > 1) {
    throw InputError("'{}' is a study. Say whose file this is with --specimen NAME.",
                     arguments.one("CONFIG"));
  }
  const std::string channel = arguments.one("--channel", kSpecimenChannel);
  if (channel != kSpecimenChannel && !configs.front().channels.contains(channel)) {
    throw InputError("--channel is '{}', which is not one of `channels` in '{}'.", channel,
                     arguments.one("CONFIG"));
  }
  return configs.front();
}

void require_registered(const Graph& graph, const Arguments& arguments) {
  std::vector<std::string> steps = graph.steps_of_channel(arguments.one("--channel"));
  steps.emplace_back(step_names::kRegister);
  for (const std::string& step : steps) require_finished(graph, survey_steps(graph, step), step);
}

}  // namespace pellucid
