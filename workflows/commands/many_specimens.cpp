#include "workflows/commands/many_specimens.hpp"

#include <fmt/ranges.h>

#include "core/runtime/error.hpp"
#include "workflows/commands/run_study.hpp"

namespace pellucid {

std::string distinct_name(const Config& config, const std::vector<Config>& all) {
  const std::string& name = config.specimen.name;
  const auto namesakes = std::ranges::count(all, name, [](const Config& each) { return each.specimen.name; });
  if (namesakes == 1 || name != config.file.stem()) return name;
  return std::filesystem::canonical(config.file).parent_path().filename();
}

std::vector<Parameter> many_specimens_parameters(const std::string& help_for_out,
                                                 const std::string& help_for_config) {
  using enum Parameter::Kind;
  return {{"OUT", kRequired, help_for_out},
          {"CONFIG", kOneOrMore, help_for_config},
          {"--exclude", kRepeated, "Leave out this specimen; may be repeated", "NAME"},
          {"--skip-unfinished", kFlag, "Leave out specimens whose results are missing or stale"},
          set_parameter()};
}

std::vector<Config> all_configs(const Arguments& arguments, const std::vector<std::string>& overrides) {
  std::vector<Config> configs;
  for (const std::string& file : arguments.all("CONFIG")) {
    std::ranges::move(load_configs(file, overrides), std::back_inserter(configs));
  }
  return configs;
}

void add_finished(StudyGraph& study, const std::vector<Config>& configs, const LeftOut& left_out,
                  const std::function<std::vector<std::string>(const Graph&)>& also_needed) {
  std::vector<std::string> names;
  names.reserve(configs.size());
  for (const Config& config : configs) names.push_back(distinct_name(config, configs));
  for (const std::string& name : left_out.names) {
    if (std::ranges::count(names, name) == 0)
      throw InputError(
          "'{}' is to be left out, but there is no such specimen. Give each its own --exclude. They are: {}.",
          name, fmt::join(names, ", "));
  }
  for (std::size_t i = 0; i < configs.size(); ++i) {
    if (std::ranges::count(left_out.names, names[i]) > 0) continue;
    const Config& config = configs[i];
    auto& [name, graph, survey] = study.specimens.emplace_back(names[i], config, study.context);
    try {
      survey = survey_steps(graph, step_names::kSummary);
      require_finished(graph, survey, step_names::kSummary);
      for (const std::string& step : also_needed(graph)) {
        survey.look_at(*graph.ancestry(step).back());
        require_finished(graph, survey, step);
      }
      graph.headers.forget();
    } catch (const InputError& reason) {
      if (!left_out.unfinished)
        throw InputError("{} Or leave this specimen out with --skip-unfinished.", reason.what());
      study.context.log.warn("'{}' is left out. {}", config.specimen.name, reason.what());
      study.specimens.pop_back();
    }
  }
  if (study.specimens.empty()) throw InputError("No specimen is finished, so there is nothing to collect.");
  for (const std::string& outdated : describe_outdated_templates(configs, study.context))
    study.context.log.warn("{}", outdated);
}

std::string describe_shared_results(const std::vector<Config>& configs) {
  for (auto second = configs.begin(); second != configs.end(); ++second) {
    const auto first = std::find_if(configs.begin(), second, [&](const Config& other) {
      std::error_code absent;
      return std::filesystem::equivalent(other.output, second->output, absent);
    });
    if (first == second) continue;
    return fmt::format(
        "Two specimens are named that have the same results folder, '{}', in '{}' and '{}'. One animal would "
        "count "
        "twice. Give each specimen once, with an `output` of its own.",
        second->output.string(), first->file.string(), second->file.string());
  }
  return "";
}

}  // namespace pellucid
