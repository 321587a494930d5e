#include "workflows/commands/shared.hpp"
#include "workflows/commands/training.hpp"
#include "workflows/pipeline/running/failure.hpp"
#include "workflows/pipeline/running/resources.hpp"

namespace pellucid {
namespace {

void train(const Arguments& arguments, const Context& launch) {
  const VolumeRequest stacks = requested_volume(arguments, "MARKS");
  const Training training{
      .marks = arguments.one("MARKS"),
      .model = arguments.one("MODEL"),
      .size = {positive_option(arguments, "--diameter-um", 0), positive_option(arguments, "--depth-um", 0)},
      .channel = stacks.channel,
      .voxel_size_um = stacks.voxel_size_um,
      .diameter_name = "--diameter-um",
      .voxel_size_name = "--voxel-size Z Y X"};
  const ResourcesConfig limits = load_resources(arguments.all("--set"));
  const Context context = with_resources(launch, limits.threads, limits.memory_gb);
  Context alone = context;
  alone.ranks = {};
  do_on_root(context, [&] { train_model(training, alone); });
}

}  // namespace

Command train_command() {
  using enum Parameter::Kind;
  return {"train",
          "Fit a model of what your lab calls a cell to answers about candidates",
          {{"MARKS", kRequired, "A table of stack,z,y,x,cell, as the page of `mark` saves it"},
           {"MODEL", kRequired, "The file to write"},
           {"--diameter-um", kRequired, "The same as for detecting", "D"},
           voxel_size_parameter(),
           channel_parameter(),
           {"--depth-um", kOptional, "The same as for detecting; a configuration's own is used", "D"},
           {"--set", kRepeated, "Set resources.threads or resources.memory_gb", "KEY=VALUE"}},
          {"pellucid train MARKS.csv fos.model --diameter-um 8",
           "pellucid train MARKS.csv fos.model --diameter-um 8 --voxel-size 6 1.62 1.62"},
          train};
}

}  // namespace pellucid
