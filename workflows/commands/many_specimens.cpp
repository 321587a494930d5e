#include "workflows/commands/many_specimens.hpp"

#include "core/runtime/error.hpp"
#include "workflows/pipeline/running/runner.hpp"

namespace pellucid {
namespace {

/// Where files such as mouse1/brain.yaml and mouse2/brain.yaml give no name, their folders do.
std::string distinct_name(const Config& config, const std::vector<Config>& all) {
  const std::string& name = config.specimen.name;
  const auto namesakes = std::ranges::count(all, name, [](const Config& each) { return each.specimen.name; });
  if (namesakes == 1 || name != config.file.stem()) return name;
  return std::filesystem::canonical(config.file).parent_path().filename();
}

}  // namespace

std::vector<Parameter> many_specimens_parameters(const std::string& help_for_out) {
  using enum Parameter::Kind;
  return {{"OUT", kRequired, help_for_out},
          {"CONFIG", kOneOrMore, "Configurations of specimens or studies"},
          {"--skip-unfinished", kFlag, "Leave out specimens whose results are missing or stale"},
          set_parameter()};
}

std::vector<Config> all_configs(const Arguments& arguments) {
  std::vector<Config> configs;
  for (const std::string& file : arguments.all("CONFIG")) {
    std::ranges::move(load_configs(file, arguments.all("--set")), std::back_inserter(configs));
  }
  return configs;
}

void for_each_finished(const std::vector<Config>& configs, bool skip_unfinished, const Context& context,
                       const std::function<std::vector<std::string>(const Graph&)>& also_needed,
                       const std::function<void(const Graph&, const CollectedSpecimen&)>& visit) {
  bool any = false;
  for (const Config& config : configs) {
    const Graph graph(config, context);
    try {
      Survey survey = survey_steps(graph, step_names::kSummary);
      require_finished(graph, survey, step_names::kSummary);
      for (const std::string& step : also_needed(graph)) {
        survey.look_at(*graph.ancestry(step).back());
        require_finished(graph, survey, step);
      }
    } catch (const InputError& reason) {
      if (!skip_unfinished)
        throw InputError("{} Or leave this specimen out with --skip-unfinished.", reason.what());
      context.log.warn("'{}' is left out. {}", config.specimen.name, reason.what());
      continue;
    }
    visit(graph, {distinct_name(config, configs), config.specimen.group, graph.layout.regions(),
                  graph.layout.summary()});
    any = true;
  }
  if (!any) throw InputError("No specimen is finished, so there is nothing to collect.");
}

}  // namespace pellucid
