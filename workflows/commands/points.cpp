#include "export/points/points.hpp"

#include "core/runtime/error.hpp"
#include "workflows/commands/shared.hpp"
#include "workflows/pipeline/running/failure.hpp"
#include "workflows/pipeline/running/runner.hpp"

namespace pellucid {
namespace {

void points(const Arguments& arguments, const Context& context) {
  const std::vector<Config> configs = chosen_configs(arguments);
  if (configs.size() > 1) {
    throw InputError("'{}' is a study. Say whose points these are with --specimen NAME.",
                     arguments.one("CONFIG"));
  }
  const Graph graph(configs.front(), context_for(configs.front(), context));
  do_on_root(context, [&] {
    require_finished(graph, survey_steps(graph, step_names::kRegister), step_names::kRegister);
    const Space to = arguments.one("--to") == "specimen" ? Space::kSpecimen : Space::kAtlas;
    map_points(graph.registration(), arguments.one("IN"), to, arguments.one("OUT"), graph.context);
    announce_verdict(graph);
  });
}

}  // namespace

Command points_command() {
  using enum Parameter::Kind;
  return {
      "points",
      "Map a table of points to the atlas or to the specimen",
      config_parameters(
          {{"IN", kRequired,
            "A table of z,y,x in voxels or ap,dv,ml in µm, or the cells of ClearMap, BrainGlobe, Fiji or "
            "Imaris"},
           {"OUT", kRequired, "The CSV file to write, with a row for each row read"},
           {"--to", kOptional, "Where to map them; the atlas by default", "SPACE", {"atlas", "specimen"}}}),
      {"pellucid points brain.yaml cells.csv cells_in_atlas.csv",
       "pellucid points brain.yaml targets.csv voxels.csv --to specimen"},
      points};
}

}  // namespace pellucid
