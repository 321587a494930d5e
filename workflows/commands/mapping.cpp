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
  return one_config(chosen_configs(arguments), arguments.one("--channel"));
}

Config one_config(const std::vector<Config>& configs, const std::string& channel) {
  if (configs.size() > 1) {
    throw InputError("'{}' is a study. Say whose file this is with --specimen NAME.",
                     configs.front().file.string());
  }
  if (!channel.empty() && channel != kSpecimenChannel && !configs.front().channels.contains(channel)) {
    throw InputError("--channel is '{}', which is not one of `channels` in '{}'.", channel,
                     configs.front().file.string());
  }
  return configs.front();
}

void require_registered(const Graph& graph, const std::string& channel) {
  std::vector<std::string> steps = graph.steps_of_channel(channel);
  steps.emplace_back(step_names::kRegister);
  for (const std::string& step : steps) require_finished(graph, survey_steps(graph, step), step);
}

}  // namespace pellucid
