#include "export/tables/collect.hpp"

#include "core/runtime/error.hpp"
#include "workflows/commands/many_specimens.hpp"
#include "workflows/pipeline/running/failure.hpp"
#include "workflows/pipeline/running/output_guard.hpp"

namespace pellucid {

void collect_specimens(const std::vector<Config>& configs, const std::filesystem::path& output,
                       const LeftOut& left_out, const Context& context) {
  if (output.extension() == ".yaml" || output.extension() == ".yml") {
    throw InputError("The table would be written over '{}'. Name the table first: collect OUT.csv CONFIG...",
                     output.string());
  }
  StudyGraph study(context);
  add_finished(study, configs, left_out, [](const Graph&) { return std::vector<std::string>(); });
  OutputGuard guard;
  std::vector<CollectedSpecimen> specimens;
  for (const auto& [name, graph, survey] : study.specimens) {
    guard.protect_results(graph);
    const SpecimenConfig& specimen = graph.config.specimen;
    specimens.push_back({name, specimen.group, graph.layout.regions(), graph.layout.summary(),
                         specimen.traits,
                         read_judgement(graph.layout.summary()).ipsilateral(specimen.ipsilateral)});
  }
  guard.check_table(output);
  if (const std::string twice = describe_shared_results(configs); !twice.empty())
    context.log.warn("{}", twice);
  collect(specimens, output, context.log);
}

Command collect_command() {
  return {"collect",
          "Join the region tables of many specimens into one",
          many_specimens_parameters("The CSV file to write", "Configurations of specimens or studies"),
          {"pellucid collect all.csv study.yaml", "pellucid collect all.csv mouse*/brain.yaml"},
          [](const Arguments& arguments, const Context& context) {
            do_on_root(context, [&] {
              collect_specimens(all_configs(arguments, arguments.all("--set")), arguments.one("OUT"),
                                LeftOut::by(arguments), context);
            });
          }};
}

}  // namespace pellucid
