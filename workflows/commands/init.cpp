#include <fmt/format.h>
#include <fmt/ranges.h>

#include "workflows/commands/shared.hpp"
#include "workflows/config/documents.hpp"
#include "workflows/config/value.hpp"
#include "workflows/pipeline/running/failure.hpp"

namespace pellucid {
namespace {

std::string configuration_for(VolumeRequest request, const Log& log) {
  if (request.channel.empty()) request.channel = "0";
  const OpenedVolume volume = open_volume(request, log);
  const VolumeInfo& info = volume.source->info();
  // The path is absolute because the configuration may be saved anywhere.
  std::map<std::string, std::string> given{
      {"specimen.path", yaml_text(std::filesystem::absolute(request.path).lexically_normal())},
      {"specimen.voxel_size_um", ""},
      {"specimen.orientation", info.orientation ? info.orientation->code() : "auto"},
      {"specimen.coverage", "whole"},
      {"atlas.name", "allen_mouse_25um"},
      {"output", "results"},
      {"registration.preset", "cleared"},
      {"export.labels", "[hdf5]"}};
  if (info.voxel_size_um) {
    given["specimen.voxel_size_um"] = fmt::format("[{}]", fmt::join(*info.voxel_size_um, ", "));
  } else {
    log.warn("The headers do not state a voxel size. Fill in specimen.voxel_size_um.");
  }
  if (volume.channels.size() > 1) {
    given["specimen.channel"] = std::to_string(volume.channel);
    log.info("There are {} channels: {}. Set specimen.channel to the one that shows the tissue best.",
             volume.channels.size(), fmt::join(volume.channels, ", "));
  }
  return fmt::format("# {}, {} voxels of {}. `pellucid keys` describes every key.\n\n{}", volume.format,
                     fmt::join(info.shape, " × "), voxel_type_name(info.type), commented_yaml(given));
}

}  // namespace

Command init_command() {
  return {
      "init",
      "Print a commented configuration, filled in from a stack's headers",
      {{"STACK", Parameter::Kind::kRequired, "A file, a folder of planes or a glob"},
       channel_parameter(),
       voxel_size_parameter()},
      {"pellucid init slices > brain.yaml", "pellucid init slices --voxel-size 5 0.585 0.585 > brain.yaml"},
      [](const Arguments& arguments, const Context& context) {
        do_on_root(context, [&] {
          print_result(context, configuration_for(requested_volume(arguments, "STACK"), context.log));
        });
      }};
}

}  // namespace pellucid
