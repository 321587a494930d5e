#include <fmt/format.h>
#include <fmt/ranges.h>

#include "ingest/tiles/fusion.hpp"
#include "ingest/tiles/place_tiles.hpp"
#include "workflows/commands/shared.hpp"
#include "workflows/config/documents.hpp"
#include "workflows/config/value.hpp"
#include "workflows/pipeline/running/failure.hpp"

namespace pellucid {
namespace {

/// What nearly everyone sets, on one screen.
std::string short_yaml(const std::map<std::string, std::string>& given) {
  const auto line = [&](const std::string& key, std::string_view remark) {
    if (!given.contains(key)) return std::string();
    const std::string setting = fmt::format("{}: {}", key.substr(key.find('.') + 1), given.at(key));
    return fmt::format("{}{:<32}  # {}\n", key.find('.') == std::string::npos ? "" : "  ", setting, remark);
  };
  return fmt::format("specimen:\n  path: {}\n", given.at("specimen.path")) +
         line("specimen.stitch", "the path holds tiles") +
         line("specimen.channel", "the one that shows the tissue best") +
         line("specimen.voxel_size_um", "[z, y, x]: plane, row, column") +
         line("specimen.orientation", "where planes, rows and columns start, as in sal") +
         line("specimen.coverage", "or left, right, partial") + "atlas:\n" +
         line("atlas.name", "or one that BrainGlobe has installed") + "registration:\n" +
         line("registration.preset", "or mri") + "export:\n" +
         line("export.labels", "or tiff, nifti, ome-zarr") + fmt::format("output: {}\n", given.at("output")) +
         "\n# channels:\n#   cfos: slices_647\n# detect:\n#   fos: {channel: cfos, diameter_um: 10}\n"
         "# points:\n#   cells: cells.csv\n";
}

bool opens(const VolumeRequest& request) {
  try {
    open_volume(request, Log::silent());
    return true;
  } catch (const InputError&) {
    return false;
  }
}

OpenedVolume open_as_stated(const VolumeRequest& request, const Log& log) {
  const tiles::TileSet set = tiles::open_tiles({request}, log);
  const Mosaic mosaic = tiles::stated_mosaic(set);
  return tiles::as_opened(set, tiles::fuse(mosaic, tiles::tiles_in(mosaic, set)));
}

std::string configuration_for(VolumeRequest request, bool all_keys, const Log& log) {
  // A channel that is given may be one tile of BigDataViewer's, which has always been read alone.
  const bool stitches = tiles::looks_like_tiles(request.path) && (request.channel.empty() || !opens(request));
  if (request.channel.empty()) request.channel = "0";
  const OpenedVolume volume = stitches ? open_as_stated(request, log) : open_volume(request, log);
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
  if (stitches) given["specimen.stitch"] = "true";
  if (volume.channels.size() > 1) {
    given["specimen.channel"] = std::to_string(volume.channel);
    log.info("There are {} channels: {}. Set specimen.channel to the one that shows the tissue best.",
             volume.channels.size(), fmt::join(volume.channels, ", "));
  }
  return fmt::format("# {}, {} voxels of {}. `pellucid keys` describes every key.\n\n{}", volume.format,
                     fmt::join(info.shape, " × "), voxel_type_name(info.type),
                     all_keys ? commented_yaml(given) : short_yaml(given));
}

}  // namespace

Command init_command() {
  return {
      "init",
      "Print a short configuration, filled in from a stack's headers",
      {{"STACK", Parameter::Kind::kRequired, "A file, a folder of planes or a glob"},
       channel_parameter(),
       voxel_size_parameter(),
       {"--all", Parameter::Kind::kFlag, "Also list the keys that few need, each with its meaning"}},
      {"pellucid init slices > brain.yaml", "pellucid init slices --voxel-size 5 0.585 0.585 > brain.yaml"},
      [](const Arguments& arguments, const Context& context) {
        do_on_root(context, [&] {
          print_result(context, configuration_for(requested_volume(arguments, "STACK"),
                                                  arguments.has("--all"), context.log));
        });
      }};
}

}  // namespace pellucid
