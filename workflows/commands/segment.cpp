#include "detect/segments/objects.hpp"
#include "export/segments/mask_volume.hpp"
#include "workflows/commands/segment_trial.hpp"
#include "workflows/commands/shared.hpp"
#include "workflows/pipeline/running/failure.hpp"
#include "workflows/pipeline/running/output_guard.hpp"
#include "workflows/pipeline/running/resources.hpp"
#include "workflows/version.hpp"

namespace pellucid {
namespace {

SegmentTrial segment_trial_from(const Arguments& arguments) {
  SegmentTrial trial{.signal = {requested_volume(arguments, "STACK")},
                     .settings = {.shape = segment_shape_named(arguments.one("--shape")),
                                  .width_um = positive_option(arguments, "--width-um", 0),
                                  .is_given = arguments.has("--given")},
                     .crop = arguments.one("--crop"),
                     .shape_name = "--shape",
                     .width_name = "--width-um",
                     .voxel_size_name = "--voxel-size Z Y X"};
  if (arguments.has("--threshold")) trial.settings.threshold = positive_option(arguments, "--threshold", 0);
  if (arguments.has("--label")) trial.settings.label = positive_option(arguments, "--label", 0);
  if (arguments.has("--scribbles")) trial.scribbles = RawStack{{arguments.one("--scribbles")}};
  if (arguments.has("--background"))
    trial.background = RawStack{{arguments.one("--background"), arguments.one("--background-channel")}};
  return trial;
}

void segment_stack(const Arguments& arguments, const Context& launch) {
  const ResourcesConfig limits = load_resources(arguments.all("--set"));
  const Context context = with_resources(launch, limits.threads, limits.memory_gb);
  const std::filesystem::path output = named_volume(arguments.one("MASK")),
                              objects = arguments.one("--objects");
  const VolumeFormat format = format_by_ending(output);
  const OpenedSegmentTrial trial = open_segment_trial(segment_trial_from(arguments), context.log);
  do_on_root(context, [&] {
    const OutputGuard guard(trial.files);
    guard.check_volume(output);
    if (!objects.empty()) guard.check_table(objects);
    check_format_holds(format, trial.cropped_grid().shape);
  });

  const ScratchFolder scratch(output, ".mask", context);
  const std::filesystem::path stored = scratch.path() / "mask.h5";
  const Provenance provenance{program_version(), "", ""};
  detect::write_segment(trial.segmentation, stored, provenance, false, context);
  context.ranks.barrier();
  const SegmentReader mask(stored);
  write_volume(mask_volume(mask, trial.cropped_grid(), {}), output, format, provenance, context);
  if (!objects.empty()) do_on_root(context, [&] { detect::write_objects(mask, objects, context); });
}

}  // namespace

Command segment_command() {
  using enum Parameter::Kind;
  return {"segment",
          "Mark fibres or blobs in a stack or a crop of one, with no configuration",
          {{"STACK", kRequired, "A file, a folder of planes or a glob"},
           {"MASK", kRequired,
            "The ones and zeros to write: .tif, .h5, .nii.gz, .ome.zarr, or a folder for TIFF planes"},
           {"--shape",
            kOptional,
            "Axons and vessels are fibres; plaques and injections are blobs",
            "SHAPE",
            {"fibres", "blobs", "fibers"}},
           {"--width-um", kOptional, "Of a typical one, as it looks within a plane", "W"},
           voxel_size_parameter(),
           channel_parameter(),
           {"--scribbles", kOptional, "Learn from these: 0 is unknown, 1 background and 2 signal", "LABELS"},
           {"--threshold", kOptional, "Mark what lies so many grey values over its background", "T"},
           {"--given", kFlag,
            "STACK is another program's mask or probabilities; --threshold then applies to those"},
           {"--label", kOptional, "The one value of a given mask that is signal", "N"},
           {"--background", kOptional, "The same voxels' autofluorescence: what shines there too is left out",
            "STACK"},
           {"--background-channel", kOptional, "The same as --channel, for the background", "N"},
           {"--objects", kOptional, "Also list the mask's connected pieces, with their centres and volumes",
            "CSV"},
           {"--crop", kOptional, "Only these ranges of z, y and x, such as 10:20,:,500:900", "RANGES"},
           {"--set", kRepeated, "Set resources.threads or resources.memory_gb", "KEY=VALUE"}},
          {"pellucid segment slices_488 axons.tif --shape fibres --width-um 6 --voxel-size 5 2 2 --crop "
           "400:460,3000:4000,3000:4000",
           "pellucid segment amyloid.tif plaques.tif --shape blobs --width-um 25 --objects plaques.csv"},
          segment_stack};
}

}  // namespace pellucid
