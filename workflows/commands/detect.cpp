#include "export/points/detected_cells.hpp"
#include "workflows/commands/shared.hpp"
#include "workflows/commands/trial.hpp"
#include "workflows/pipeline/running/failure.hpp"
#include "workflows/pipeline/running/output_guard.hpp"
#include "workflows/pipeline/running/resources.hpp"

namespace pellucid {
namespace {

void detect_cells(const Arguments& arguments, const Context& launch) {
  Trial trial{
      .signal = {requested_volume(arguments, "STACK")},
      .size = {positive_option(arguments, "--diameter-um", 0), positive_option(arguments, "--depth-um", 0)},
      .threshold = positive_option(arguments, "--threshold", kDefaultThreshold),
      .model = arguments.one("--model"),
      .crop = arguments.one("--crop"),
      .diameter_name = "--diameter-um",
      .voxel_size_name = "--voxel-size Z Y X"};
  if (arguments.has("--background"))
    trial.background = Trial::Stack{{arguments.one("--background"), arguments.one("--background-channel")}};
  const ResourcesConfig limits = load_resources(arguments.all("--set"));
  const Context context = with_resources(launch, limits.threads, limits.memory_gb);
  do_on_root(context, [&] {
    const OpenedTrial opened = open_trial(trial, context.log);
    OutputGuard(opened.files).check_table(arguments.one("OUT"));
    DetectedCellTable table(arguments.one("OUT"), trial.threshold);
    opened.stream_cells(context, std::bind_front(&DetectedCellTable::append, &table));
    table.publish(context.log);
  });
}

}  // namespace

Command detect_command() {
  using enum Parameter::Kind;
  return {
      "detect",
      "Find round cells in a stack or a crop of one, with no configuration",
      {{"STACK", kRequired, "A file, a folder of planes or a glob"},
       {"OUT", kRequired, "The CSV file to write: z,y,x in voxels, then each cell's measures"},
       {"--diameter-um", kRequired, "Of a typical cell, within a plane", "D"},
       voxel_size_parameter(),
       channel_parameter(),
       {"--background", kOptional, "The same voxels' autofluorescence: what shines there too is left out",
        "STACK"},
       {"--background-channel", kOptional, "The same as --channel, for the background", "N"},
       {"--threshold", kOptional,
        fmt::format("The least score, from {:g} on; {:g} by default", kLeastScore, kDefaultThreshold), "T"},
       {"--model", kOptional, "A file from `train`, which then gives the scores", "MODEL"},
       {"--depth-um", kOptional, "How long cells look along z; measured by default", "D"},
       {"--crop", kOptional, "Only these ranges of z, y and x, such as 10:20,:,500:900", "RANGES"},
       {"--set", kRepeated, "Set resources.threads or resources.memory_gb", "KEY=VALUE"}},
      {"pellucid detect slices_647 cells.csv --diameter-um 12 --voxel-size 5 2 2 --crop "
       "400:460,3000:4000,3000:4000",
       "pellucid detect cfos.tif cells.csv --diameter-um 10 --background auto.tif --threshold 9"},
      detect_cells};
}

}  // namespace pellucid
