#include "export/tables/collect.hpp"

#include "core/runtime/error.hpp"
#include "workflows/commands/many_specimens.hpp"
#include "workflows/pipeline/running/failure.hpp"
#include "workflows/pipeline/running/output_guard.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

void collect_specimens(const Arguments& arguments, const Context& context) {
  const fs::path output = arguments.one("OUT");
  if (output.extension() == ".yaml" || output.extension() == ".yml") {
    throw InputError("The table would be written over '{}'. Name the table first: collect OUT.csv CONFIG...",
                     output.string());
  }
  const std::vector<Config> configs = all_configs(arguments);
  StudyGraph study(context);
  add_finished(study, configs, arguments.has("--skip-unfinished"),
               [](const Graph&) { return std::vector<std::string>(); });
  OutputGuard guard;
  std::vector<CollectedSpecimen> specimens;
  for (const auto& [name, graph, survey] : study.specimens) {
    guard.protect_results(graph);
    specimens.push_back({name, graph.config.specimen.group, graph.layout.regions(), graph.layout.summary()});
  }
  guard.check_table(output);
  if (const std::string twice = describe_shared_results(configs); !twice.empty())
    context.log.warn("{}", twice);
  collect(specimens, output, context.log);
}

}  // namespace

Command collect_command() {
  return {"collect",
          "Join the region tables of many specimens into one",
          many_specimens_parameters("The CSV file to write"),
          {"pellucid collect all.csv study.yaml", "pellucid collect all.csv mouse*/brain.yaml"},
          [](const Arguments& arguments, const Context& context) {
            do_on_root(context, [&] { collect_specimens(arguments, context); });
          }};
}

}  // namespace pellucid
