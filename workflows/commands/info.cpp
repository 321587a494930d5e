#include <fmt/format.h>

#include <fmt/ranges.h>
#include <nlohmann/json.hpp>

#include "core/runtime/progress.hpp"
#include "workflows/commands/shared.hpp"
#include "workflows/pipeline/running/failure.hpp"

namespace pellucid {
namespace {

std::string as_json(const OpenedVolume& volume) {
  using Json = nlohmann::ordered_json;
  const VolumeInfo& info = volume.source->info();
  const Json json{{"format", volume.format},
                  {"shape", info.shape},
                  {"dtype", voxel_type_name(info.type)},
                  {"channels", volume.channels.size()},
                  {"channel_names", volume.channels},
                  {"voxel_size_um", info.voxel_size_um ? Json(*info.voxel_size_um) : Json()},
                  {"orientation", info.orientation ? Json(info.orientation->code()) : Json()}};
  return json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
}

std::string as_text(const OpenedVolume& volume) {
  const VolumeInfo& info = volume.source->info();
  return fmt::format(
      "format:        {}\nshape:         {} (z, y, x)\ndtype:         {}\nchannels:      {}{}\n"
      "voxel_size_um: {}\norientation:   {}\nsize:          {} per channel\n",
      volume.format, fmt::join(info.shape, " × "), voxel_type_name(info.type), volume.channels.size(),
      volume.channels.size() > 1 ? fmt::format(" ({})", fmt::join(volume.channels, ", ")) : "",
      info.voxel_size_um ? fmt::format("{:g}", fmt::join(*info.voxel_size_um, " × ")) : "not stated",
      info.orientation ? info.orientation->code() : "not stated",
      format_bytes(voxel_count(info.shape) * voxel_bytes(info.type)));
}

void info(const Arguments& arguments, const Context& context) {
  do_on_root(context, [&] {
    const OpenedVolume volume =
        open_volume({arguments.one("PATH"), arguments.one("--channel", "0")}, context.log);
    print_result(context, arguments.has("--json") ? as_json(volume) : as_text(volume));
  });
}

}  // namespace

Command info_command() {
  return {"info",
          "Describe any volume that Pellucid can read",
          {{"PATH", Parameter::Kind::kRequired, "A file, a folder of planes or a glob"},
           {"--json", Parameter::Kind::kFlag, "Print JSON, with null for what is not stated"},
           channel_parameter()},
          {"pellucid info slices", "pellucid info brain.ome.tif --json"},
          info};
}

}  // namespace pellucid
