#include "export/tables/collect.hpp"

#include "core/runtime/error.hpp"
#include "workflows/commands/shared.hpp"
#include "workflows/pipeline/running/failure.hpp"
#include "workflows/pipeline/running/runner.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

/// Where files such as mouse1/brain.yaml and mouse2/brain.yaml give no name, their folders do.
std::string distinct_name(const Config& config, const std::vector<Config>& all) {
  const std::string& name = config.specimen.name;
  const auto namesakes = std::ranges::count(all, name, [](const Config& each) { return each.specimen.name; });
  if (namesakes == 1 || name != config.file.stem()) return name;
  return fs::canonical(config.file).parent_path().filename();
}

void collect_specimens(const Arguments& arguments, const Context& context) {
  const fs::path output = arguments.one("OUT");
  if (output.extension() == ".yaml" || output.extension() == ".yml") {
    throw InputError("The table would be written over '{}'. Name the table first: collect OUT.csv CONFIG...",
                     output.string());
  }
  std::vector<Config> configs;
  for (const std::string& file : arguments.all("CONFIG")) {
    std::ranges::move(load_configs(file, arguments.all("--set")), std::back_inserter(configs));
  }
  std::vector<CollectedSpecimen> specimens;
  for (const Config& config : configs) {
    const Graph graph(config, context);
    try {
      require_finished(graph, survey_steps(graph, step_names::kSummary), step_names::kSummary);
    } catch (const InputError& reason) {
      if (!arguments.has("--skip-unfinished")) {
        throw InputError("{} Or leave this specimen out with --skip-unfinished.", reason.what());
      }
      context.log.warn("'{}' is left out. {}", config.specimen.name, reason.what());
      continue;
    }
    specimens.push_back({distinct_name(config, configs), config.specimen.group, graph.layout.regions(),
                         graph.layout.summary()});
  }
  if (specimens.empty()) throw InputError("No specimen is finished, so there is nothing to collect.");
  collect(specimens, output, context.log);
}

}  // namespace

Command collect_command() {
  using enum Parameter::Kind;
  return {"collect",
          "Join the region tables of many specimens into one",
          {{"OUT", kRequired, "The CSV file to write"},
           {"CONFIG", kOneOrMore, "Configurations of specimens or studies"},
           {"--skip-unfinished", kFlag, "Leave out specimens whose results are missing or stale"},
           set_parameter()},
          {"pellucid collect all.csv study.yaml", "pellucid collect all.csv mouse*/brain.yaml"},
          [](const Arguments& arguments, const Context& context) {
            do_on_root(context, [&] { collect_specimens(arguments, context); });
          }};
}

}  // namespace pellucid
