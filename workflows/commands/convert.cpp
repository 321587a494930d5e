#include "workflows/commands/convert.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "core/runtime/error.hpp"
#include "core/runtime/progress.hpp"
#include "store/pyramid/shard_folders.hpp"
#include "workflows/commands/shared.hpp"
#include "workflows/pipeline/records/record.hpp"
#include "workflows/pipeline/running/failure.hpp"
#include "workflows/pipeline/running/resources.hpp"
#include "workflows/version.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

void require_space(const OpenedVolume& volume, const fs::path& output, const std::string& fingerprint) {
  const Index needed =
      std::min(estimate_ingest(volume.source->info(), 0, 1).disk_bytes, most_stored_bytes(volume)) -
      resumable_shard_bytes(output, fingerprint);
  if (const Index available = free_disk_bytes(output); needed > available) {
    throw InputError(
        "'{}' needs about {} of disk, but there is {} free. An earlier file stays until the new one is "
        "whole. "
        "Free some space, or write to a larger disk.",
        output.string(), format_bytes(needed), format_bytes(available));
  }
}

void convert(const Arguments& arguments, const Context& launch) {
  const fs::path output = arguments.one("OUT");
  if (output.extension() != ".h5" && output.extension() != ".hdf5") {
    throw InputError("'{}' is to be an HDF5 file, so its name must end in .h5.", output.string());
  }
  const ResourcesConfig limits = load_resources(arguments.all("--set"));
  const Context context = with_resources(launch, limits.threads, limits.memory_gb);
  const OpenedVolume volume = open_volume(requested_volume(arguments, "IN"), context.log);
  do_on_root(context, [&] { refuse_overwriting(volume.files, output); });

  Recipe recipe;
  recipe.settings = {{"voxel_size_um", fmt::format("{}", fmt::join(arguments.all("--voxel-size"), " "))}};
  convert_to_store(volume, recipe, output, context);
  context.log.info("Wrote '{}'.", output.string());
}

}  // namespace

void convert_to_store(const OpenedVolume& volume, Recipe recipe, const fs::path& output,
                      const Context& context) {
  recipe.settings["channel"] = std::to_string(volume.channel);
  recipe.inputs["volume"] = on_root(context, [&] { return digest_files(volume.files) + volume.arrangement; });
  do_on_root(context, [&] { require_space(volume, output, recipe.fingerprint()); });
  ingest_volume(*volume.source, output, {program_version(), recipe.text(), recipe.fingerprint()}, context,
                {.refuse_constant = false});
}

Command convert_command() {
  using enum Parameter::Kind;
  return {"convert",
          "Turn one volume into an HDF5 pyramid for Fiji and h5py, with no configuration",
          {{"IN", kRequired, "A file, a folder of planes or a glob"},
           {"OUT", kRequired, "The .h5 file to write"},
           channel_parameter(),
           voxel_size_parameter(),
           {"--set", kRepeated, "Set resources.threads or resources.memory_gb", "KEY=VALUE"}},
          {"pellucid convert slices brain.h5 --voxel-size 5 0.585 0.585",
           "pellucid convert brain.ome.tif cfos.h5 --channel 1 --set resources.memory_gb=2"},
          convert};
}

}  // namespace pellucid
