#include "workflows/commands/stitch.hpp"

#include "core/text/csv.hpp"
#include "export/volumes/pyramid_sampler.hpp"
#include "ingest/tiles/place_tiles.hpp"
#include "ingest/tiles/stage.hpp"
#include "workflows/commands/convert.hpp"
#include "workflows/commands/shared.hpp"
#include "workflows/pipeline/records/record.hpp"
#include "workflows/pipeline/running/failure.hpp"
#include "workflows/pipeline/running/output_guard.hpp"
#include "workflows/pipeline/running/resources.hpp"
#include "workflows/pipeline/steps/intake.hpp"

namespace pellucid {
namespace {

/// A tile whose other side was the sharper throughout gets that one's position.
void write_tile_positions(const tiles::TileSet& set, const Mosaic& mosaic,
                          const std::filesystem::path& file) {
  CsvText table;
  table.text("tile").text("z").text("y").text("x").end_row();
  for (const tiles::Tile& tile : set.tiles) {
    const PlacedTile& placed = *std::ranges::min_element(mosaic.tiles, {}, [&](const PlacedTile& other) {
      return std::pair(!tiles::is_same_place(other.stated, tile.stated, mosaic.tile_shape),
                       other.side != tile.side);
    });
    table.text(tile.name);
    for (const double at : placed.position) table.thousandths(at);
    table.end_row();
  }
  CsvFile csv(file);
  csv.append(table);
  csv.publish();
}

/// The other formats' writers ask for boxes in any order, which tiles would give only slowly.
void write_through_store(const OpenedVolume& fused, const Recipe& recipe, const std::filesystem::path& output,
                         const Context& context) {
  const ScratchFolder scratch(output, ".fused", context);
  const std::filesystem::path file = scratch.path() / "fused.h5";
  convert_to_store(fused, recipe, file, context);
  const VolumeReader stored(file);
  const VolumeInfo& info = fused.source->info();
  const Grid grid{info.shape, info.voxel_size_um.value_or(Real3{1, 1, 1})};
  OutputVolume volume{grid, info.orientation.value_or(Orientation()), info.type,
                      PyramidSampler(stored, grid, nullptr)};
  volume.has_voxel_size = info.voxel_size_um.has_value();
  write_volume(volume, output, format_by_ending(output), stored.provenance(), context);
}

void stitch(const Arguments& arguments, const Context& launch) {
  const ResourcesConfig limits = load_resources(arguments.all("--set"));
  stitch_tiles({{requested_volume(arguments, "TILES"), arguments.has("--as-stated"), arguments.has("--gaps")},
                arguments.one("OUT"),
                arguments.one("--positions"),
                arguments.one("--flat-field", TileLight::kFitted)},
               with_resources(launch, limits.threads, limits.memory_gb));
}

}  // namespace

void stitch_tiles(const StitchRequest& request, const Context& context) {
  const std::filesystem::path output = named_volume(request.output);
  const VolumeFormat format = format_by_ending(output);
  tiles::FlatFieldChoice flat_field{.none = request.flat_field == TileLight::kNone};
  if (!flat_field.none && request.flat_field != TileLight::kFitted) flat_field.file = request.flat_field;
  const tiles::TileSet set = tiles::open_tiles(request.tiles, context.log);
  if (!set.info.voxel_size_um && (format == VolumeFormat::kNifti || format == VolumeFormat::kOmeZarr)) {
    throw InputError(
        "'{}' must state the size of its voxels, which the tiles do not. Give --voxel-size Z Y X.",
        output.string());
  }
  do_on_root(context, [&] {
    OutputGuard guard(set.files);
    if (!flat_field.file.empty()) guard.protect({flat_field.file});
    guard.check_volume(output);
    if (!request.positions.empty()) guard.check_table(request.positions);
    const Mosaic stated = tiles::stated_mosaic(set);
    check_format_holds(format, stated.shape);
    tiles::check_flat_field(flat_field, tiles::tiles_in(stated, set));
  });

  const Mosaic mosaic = tiles::place_tiles(set, request.tiles.as_stated, context);
  tiles::log_placing(mosaic, context.log);
  tiles::ChannelTiles stacks = tiles::tiles_in(mosaic, set);
  tiles::Evening evening = tiles::even_light(mosaic, stacks, flat_field, context);
  tiles::log_light(evening.record, context.log);

  // An HDF5 file keeps this, and so says what was done to its values.
  Recipe recipe;
  Mosaic unpictured = mosaic;
  unpictured.seams.clear();
  recipe.settings = {{"tiles", to_text(unpictured)},
                     {"light", to_text(evening.record)},
                     {"voxel_size_um", spelling::voxel_size(set.info.voxel_size_um).value_or("")}};
  if (!flat_field.file.empty()) recipe.inputs["flat_field"] = digest_files({flat_field.file});
  const OpenedVolume fused =
      tiles::as_opened(set, tiles::fuse(mosaic, std::move(stacks), std::move(evening)));
  if (format == VolumeFormat::kHdf5) {
    convert_to_store(fused, recipe, output, context);
  } else {
    write_through_store(fused, recipe, output, context);
  }
  if (!request.positions.empty())
    do_on_root(context, [&] { write_tile_positions(set, mosaic, request.positions); });
  context.log.info("Wrote '{}'.", output.string());
}

Command stitch_command() {
  using enum Parameter::Kind;
  return {
      "stitch",
      "Place a microscope's tiles, even their light and fuse them, with no configuration",
      {{"TILES", kRequired,
        "A mesoSPIM's, SmartSPIM's or UltraMicroscope's folder, BigDataViewer's or TeraStitcher's XML, or a "
        "TileConfiguration.txt"},
       {"OUT", kRequired, "The volume to write: .h5, .tif, .nii.gz, .ome.zarr, or a folder for TIFF planes"},
       voxel_size_parameter(),
       channel_parameter(),
       {"--positions", kOptional, "Also list where each tile's first voxel lies in OUT", "FILE.csv"},
       {"--as-stated", kFlag, "Take the layout's positions as they are, such as another stitcher's"},
       {"--flat-field", kOptional,
        "auto fits the light, none leaves every value as it is, and a file is your own flat field", "WAY"},
       {"--gaps", kFlag, "Take a missing tile as not imaged"},
       {"--set", kRepeated, "Set resources.threads or resources.memory_gb", "KEY=VALUE"}},
      {"pellucid stitch acquisition brain.h5 --channel 488",
       "pellucid stitch TileConfiguration.txt brain.tif --voxel-size 5 2 2 --positions tiles.csv"},
      stitch};
}

}  // namespace pellucid
