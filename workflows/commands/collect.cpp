#include "export/tables/collect.hpp"

#include "core/runtime/error.hpp"
#include "workflows/commands/many_specimens.hpp"
#include "workflows/pipeline/running/failure.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

void collect_specimens(const Arguments& arguments, const Context& context) {
  const fs::path output = arguments.one("OUT");
  if (output.extension() == ".yaml" || output.extension() == ".yml") {
    throw InputError("The table would be written over '{}'. Name the table first: collect OUT.csv CONFIG...",
                     output.string());
  }
  std::vector<CollectedSpecimen> specimens;
  for_each_finished(
      all_configs(arguments), arguments.has("--skip-unfinished"), context,
      [](const Graph&) { return std::vector<std::string>(); },
      [&](const Graph&, const CollectedSpecimen& specimen) { specimens.push_back(specimen); });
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
