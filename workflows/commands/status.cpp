#include <fmt/format.h>
#include <fmt/ranges.h>

#include "workflows/commands/run_study.hpp"
#include "workflows/commands/shared.hpp"
#include "workflows/pipeline/running/failure.hpp"
#include "workflows/pipeline/running/runner.hpp"
#include "workflows/version.hpp"

namespace pellucid {
namespace {

const char* state_name(State state) {
  return std::array{"not started", "stale", "partial", "finished"}[static_cast<std::size_t>(state)];
}

std::string describe_stage(Stage stage, const Graph& graph, const Survey& survey) {
  std::map<State, int> counts;
  std::string details;
  std::set<std::string> versions;
  for (const Step& step : graph.steps) {
    if (step.stage != stage) continue;
    const StepStatus& status = survey[step.name];
    ++counts[status.state];
    if (status.finished() && status.record) versions.insert(status.record->program_version);
    if (!status.finished()) {
      details += fmt::format("  {}: {}\n", step.name, status.why.empty() ? "has not run yet" : status.why);
    }
    if (const std::string fault = status.finished() && step.correction ? step.correction() : "";
        !fault.empty())
      details +=
          fmt::format("  {}: {}. A new export would correct that: `run --from export`\n", step.name, fault);
    for (const std::string& key : status.offline) {
      details += fmt::format("  {}: the files of {} are offline\n", step.name, key);
    }
  }
  if (!versions.empty() && versions != std::set{program_version()}) {
    details += fmt::format("  made by Pellucid {}; `run --from {}` redoes it with {}\n",
                           fmt::join(versions, " and "), stage_name(stage), program_version());
  }
  State state = counts.begin()->first;
  if (counts.size() > 1) state = counts.contains(State::kStale) ? State::kStale : State::kPartial;
  return fmt::format("{:<10}{}\n{}", stage_name(stage), state_name(state), details);
}

void status(const Arguments& arguments, const Context& context) {
  const std::vector<Config> configs = chosen_configs(arguments);
  do_on_root(context, [&] {
    for (const std::string& outdated : describe_outdated_templates(configs, context))
      print_result(context, outdated + "\n");
  });
  for_each_specimen(configs, context, [&](const Config& config) {
    do_on_root(context, [&] {
      const Graph graph(config, context);
      const Survey survey = survey_steps(graph);
      std::string text = config.study_output ? "[" + config.specimen.name + "]\n" : "";
      for (const Stage stage : kStages) text += describe_stage(stage, graph, survey);
      print_result(context, text);
    });
  });
}

}  // namespace

Command status_command() {
  return {"status",
          "Say whether each stage is finished, partial or stale, and why",
          config_parameters(),
          {"pellucid status brain.yaml", "pellucid status brain.yaml --set specimen.orientation=sar"},
          status};
}

}  // namespace pellucid
