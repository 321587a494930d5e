#include "workflows/commands/warp.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "core/runtime/error.hpp"
#include "core/runtime/progress.hpp"
#include "export/volumes/warp.hpp"
#include "workflows/commands/mapping.hpp"
#include "workflows/commands/shared.hpp"
#include "workflows/pipeline/running/failure.hpp"
#include "workflows/pipeline/running/output_guard.hpp"
#include "workflows/pipeline/running/resources.hpp"
#include "workflows/pipeline/running/runner.hpp"
#include "workflows/version.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

/// One of the two spaces.
struct Side {
  const char* name;
  Grid grid;
  Orientation orientation;
};

/// How the axes of the user's volume lie.
Orientation stored_orientation(const WarpRequest& request, const VolumeInfo& info,
                               const Registration& registration, Space from, const Log& log) {
  if (!request.orientation.empty()) return Orientation(request.orientation);
  if (from == Space::kAtlas) {
    // What was drawn on the atlas's own file has its axes, whatever a header says. Our exports are told by
    // theirs.
    const VolumeInfo& file = registration.atlas.template_volume().info();
    const bool drawn_on_file = info.shape == file.shape && info.shape != registration.atlas.grid().shape;
    if (!drawn_on_file && !info.orientation && file.orientation != Orientation()) {
      log.warn(
          "'{}' is taken to lie as Pellucid's exports do (asl). If it lies as the atlas's own files do, give "
          "--orientation {}.",
          request.input.string(), file.orientation.value_or(Orientation()).code());
    }
    return (drawn_on_file ? file.orientation : info.orientation).value_or(Orientation());
  }
  // Headers are compared with each other, since the specimen's may have been overridden as wrong.
  const Orientation& fitted = registration.alignment().orientation;
  const std::optional<Orientation>& header = registration.specimen.info().orientation;
  return header && info.orientation && info.orientation != header ? *info.orientation : fitted;
}

bool has_proportions_of(const Index3& shape, const Real3& sides) {
  constexpr double kRounding = 1.1;
  const Real3 size = to_real(shape);
  const auto [least, most] = std::minmax({size[0] / sides[0], size[1] / sides[1], size[2] / sides[2]});
  return most < kRounding * least;
}

/// Whether a shape has the proportions of a space's voxels or of its box, along ap, dv and ml.
bool fits(const Index3& shape, const Side& space) {
  return has_proportions_of(shape, to_real(space.orientation.to_anatomical(space.grid.shape))) ||
         has_proportions_of(shape, space.orientation.to_anatomical(space.grid.extent_um()));
}

/// Whether a shape that does not fit a space would with its axes in another order.
bool fits_in_another_order(Index3 shape, const Side& space) {
  std::ranges::sort(shape);
  do {
    if (fits(shape, space)) return true;
  } while (std::ranges::next_permutation(shape).found);
  return false;
}

/// For a copy that has all the planes, with smaller frames: whether their rows and columns are exchanged.
bool has_turned_frames(const Index3& shape, const Index3& space) {
  const auto has_aspect = [&](Index rows, Index columns) {
    return has_proportions_of({shape[1], shape[1], shape[2]}, to_real({rows, rows, columns}));
  };
  return shape[0] == space[0] && !has_aspect(space[1], space[2]) && has_aspect(space[2], space[1]);
}

/// Catches the mistakes that "at any size" would otherwise stretch into a believable volume.
void check_covers(const fs::path& input, const VolumeInfo& info, const Orientation& stored, const Side& from,
                  const Side& to, const Log& log) {
  constexpr double kExtentTolerance = 0.1;
  const Index3 shape = stored.to_anatomical(info.shape),
               expected = from.orientation.to_anatomical(from.grid.shape);
  const Real3 whole = from.orientation.to_anatomical(from.grid.extent_um());
  if (shape == expected) return;
  const std::string has = fmt::format("'{}' has {} voxels", input.string(), fmt::join(info.shape, " × "));
  if (std::ranges::min(shape) < 2)
    throw InputError("{}: one plane, where a volume is expected. Name the folder of all the planes.", has);
  if (std::ranges::is_permutation(shape, expected)) {
    throw InputError("{}: those of the {}, but in another order. Say how its axes lie with --orientation.",
                     has, from.name);
  }
  const bool has_other_shape = std::ranges::is_permutation(shape, to.grid.shape), is_fit = fits(shape, from);
  if (has_other_shape && !is_fit)
    throw InputError("{}, so it seems to lie in the {} already. Use --to {}.", has, to.name, from.name);
  if (has_other_shape) {
    log.warn(
        "{}, just as the {} has. It is taken to lie over the {}. If it lies in the {} already, use --to {}.",
        has, to.name, from.name, to.name, from.name);
  } else if (!is_fit &&
             (fits_in_another_order(shape, from) || has_turned_frames(info.shape, from.grid.shape))) {
    log.warn(
        "{}, which would fit the {} with its axes in another order. It is stretched to fit as it is. If its "
        "axes "
        "are exchanged, say how they lie with --orientation.",
        has, from.name);
  } else if (!is_fit && fits_in_another_order(shape, to)) {
    log.warn("{}, which fits the {} and not the {}. If it lies in the {} already, use --to {}.", has, to.name,
             from.name, to.name, from.name);
  }
  if (!info.voxel_size_um) return;
  const Real3 extent = stored.to_anatomical(Grid{info.shape, *info.voxel_size_um}.extent_um());
  if (distance_between(extent, whole) < kExtentTolerance * distance_between(whole, {})) return;
  log.warn(
      "By its header, '{}' spans {:.0f} µm along ap, dv and ml. It is stretched over the {}, which spans "
      "{:.0f}.",
      input.string(), fmt::join(extent, " × "), from.name, fmt::join(whole, " × "));
}

void check_room(const OpenedVolume& volume, const Grid& grid, bool labels, const fs::path& output) {
  // Images compress to about half, and labels to next to nothing.
  const VolumeInfo& info = volume.source->info();
  const Index needed = std::min(estimate_ingest(info, 0, 1).disk_bytes, most_stored_bytes(volume)) +
                       voxel_count(grid.shape) * voxel_bytes(info.type) / (labels ? 100 : 2);
  if (const Index available = free_disk_bytes(output); needed > available) {
    throw InputError(
        "'{}' and a working copy of the input need about {} of disk, but there is {} free. Write to a larger "
        "disk, or --set a coarser export.resolution_um or atlas_resolution_um.",
        output.string(), format_bytes(needed), format_bytes(available));
  }
}

}  // namespace

void warp_volume(const Config& config, const WarpRequest& request, const Context& launch) {
  const Graph graph(config, context_for(config, launch));
  const Context& context = graph.context;
  const fs::path &input = request.input, output = named_volume(request.output);
  const VolumeFormat format = format_by_ending(output);
  do_on_root(context, [&] { require_registered(graph, request.channel); });

  const Registration registration = graph.registration_of(request.channel);
  const bool to_atlas = request.to == Space::kAtlas, labels = request.labels;
  const Side specimen{"specimen", registration.specimen_grid(), registration.alignment().orientation},
      atlas{"atlas", registration.atlas.grid(), {}};
  const Side &from = to_atlas ? specimen : atlas, &to = to_atlas ? atlas : specimen;
  const Grid grid = grid_at_resolution(
      to.grid, to_atlas ? config.exports.atlas_resolution_um : config.exports.resolution_um);
  const OpenedVolume volume = open_volume({input}, context.log);
  const VolumeInfo& info = volume.source->info();
  const Orientation stored = stored_orientation(request, info, registration,
                                                to_atlas ? Space::kSpecimen : Space::kAtlas, context.log);
  do_on_root(context, [&] {
    OutputGuard guard(volume.files);
    guard.protect_results(graph);
    for (const Step& step : graph.steps) guard.protect(step.outputs);
    guard.check_volume(output);
    check_format_holds(format, grid.shape);
    check_covers(input, info, stored, from, to, context.log);
    check_room(volume, grid, labels, output);
  });

  // Most formats are read plane by plane, and a warp needs boxes.
  const ScratchFolder scratch(output, ".input", context);
  const fs::path copy = scratch.path() / "input.h5";
  const Covering covering = Covering::of(info.shape, stored, from.grid, from.orientation);
  const Provenance provenance{program_version(), "", ""};
  ingest_volume(*volume.source, copy, provenance, context,
                {.voxel_size_um = covering.grid.spacing_um,
                 .name = "'" + input.string() + "'",
                 .refuse_constant = false});
  write_volume(
      warped_volume(registration, VolumeReader(copy), covering, to_atlas ? Space::kAtlas : Space::kSpecimen,
                    grid, labels ? PyramidSampler::Values::kExact : PyramidSampler::Values::kBlended),
      output, format, provenance, context);
  context.log.info("Wrote '{}'.", output.string());
  do_on_root(context, [&] { announce_verdict(graph); });
}

Command warp_command() {
  using enum Parameter::Kind;
  return {
      "warp",
      "Carry any volume to the atlas or to the specimen",
      mapping_parameters(
          {{"IN", kRequired, "A volume over the specimen's field of view or the atlas's box, at any size"},
           {"OUT", kRequired, "What to write: .tif, .h5, .nii.gz, .ome.zarr, or a folder for TIFF planes"},
           {"--to", kRequired, "Where to carry it", "SPACE", {"atlas", "specimen"}},
           {"--labels", kFlag, "Keep its values exactly, as for a segmentation"},
           {"--orientation", kOptional, "How the axes of IN lie, if not as in the space that it covers",
            "CODE"}}),
      {"pellucid warp brain.yaml plaques.tif plaques_in_atlas.tif --to atlas --labels",
       "pellucid warp brain.yaml expression.nrrd expression.h5 --to specimen --set export.resolution_um=25"},
      [](const Arguments& arguments, const Context& launch) {
        warp_volume(one_config(arguments),
                    {arguments.one("IN"), arguments.one("OUT"),
                     arguments.one("--to") == "atlas" ? Space::kAtlas : Space::kSpecimen,
                     arguments.has("--labels"), arguments.one("--orientation"), arguments.one("--channel")},
                    launch);
      }};
}

}  // namespace pellucid
