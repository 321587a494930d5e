#include "export/points/points.hpp"

#include "core/runtime/error.hpp"
#include "export/points/measured_points.hpp"
#include "export/points/neurons.hpp"
#include "workflows/commands/mapping.hpp"
#include "workflows/pipeline/running/failure.hpp"
#include "workflows/pipeline/running/output_guard.hpp"
#include "workflows/pipeline/running/runner.hpp"

namespace pellucid {
namespace {

void points(const Arguments& arguments, const Context& context) {
  const Config config = one_config(arguments);
  const Graph graph(config, context_for(config, context));
  const std::filesystem::path input = arguments.one("IN"), output = arguments.one("OUT");
  if (is_swc(input) != is_swc(output)) {
    throw InputError(
        "Of '{}' and '{}', only one is an SWC file. Neurons are mapped from .swc to .swc, and tables to CSV.",
        input.string(), output.string());
  }
  do_on_root(context, [&] {
    OutputGuard guard({input});
    guard.protect_results(graph);
    guard.check_table(output);
    if (is_swc(output)) guard.check_table_beside(lengths_file_for(output), kLengthsHeaderStart);
    require_registered(graph, arguments.one("--channel"));
    const Registration registration = graph.registration_of(arguments.one("--channel"));
    const Space to = arguments.one("--to") == "specimen" ? Space::kSpecimen : Space::kAtlas;
    if (is_swc(input)) {
      const SwcUnit unit = arguments.one("--swc-unit") == "um" ? SwcUnit::kMicrometre : SwcUnit::kVoxel;
      map_neurons(registration, input, unit, to, output, context.log);
    } else {
      map_points_with({.bregma_um = config.bregma_um}, registration, input, to, output, graph.context);
    }
    announce_verdict(graph);
  });
}

}  // namespace

Command points_command() {
  using enum Parameter::Kind;
  return {"points",
          "Map a table of points, or neurons, to the atlas or to the specimen",
          mapping_parameters(
              {{"IN", kRequired,
                "A table of z,y,x in voxels or ap,dv,ml in µm, or the cells of ClearMap, BrainGlobe, Fiji or "
                "Imaris; or an SWC file"},
               {"OUT", kRequired, "The CSV file to write, with a row for each row read; or the SWC file"},
               {"--to", kOptional, "Where to map them; the atlas by default", "SPACE", {"atlas", "specimen"}},
               {"--swc-unit",
                kOptional,
                "Of an SWC file in the specimen; voxels by default",
                "UNIT",
                {"voxel", "um"}}}),
          {"pellucid points brain.yaml cells.csv cells_in_atlas.csv",
           "pellucid points brain.yaml targets.csv voxels.csv --to specimen",
           "pellucid points brain.yaml axon.swc axon_in_atlas.swc --channel gfp"},
          points};
}

}  // namespace pellucid
