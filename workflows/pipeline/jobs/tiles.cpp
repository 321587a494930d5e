#include "workflows/pipeline/jobs/tiles.hpp"

#include "ingest/reader/found_volume.hpp"
#include "ingest/thinned_source.hpp"
#include "ingest/tiles/place_tiles.hpp"
#include "workflows/pipeline/jobs/jobs.hpp"
#include "workflows/pipeline/running/failure.hpp"

namespace pellucid::jobs {
namespace {

Index voxels_of_tiles(const tiles::TileSet& set) {
  return std::ssize(set.tiles) * voxel_count(set.info.shape);
}

class PlaceTiles final : public StepJob {
 public:
  explicit PlaceTiles(Intake& intake)
      : request_(specimen_request(intake)),
        open_(intake.tiles("specimen.path", request_)),
        as_stated_(intake.setting("specimen.tile_positions", &SpecimenConfig::tiles_as_stated)),
        file_(intake.writes(intake.layout().tiles())),
        note_placed_(intake.note_tiles_placed()) {
    intake.setting("specimen.tile_gaps", &SpecimenConfig::tile_gaps);
  }

  Needs foresee(const Foresight& sight) const override {
    const tiles::TileSet* set = sight.headers.tiles(request_);
    if (set == nullptr)
      throw InputError("specimen.stitch is for files, but the specimen is an array. Remove the key.");
    return {tiles::placing_bytes(*set), 0, "",
            pace::placing_tiles(std::ssize(set->tiles), voxels_of_tiles(*set))};
  }
  void run(const Attempt& attempt) const override {
    const Context& context = attempt.context;
    const Mosaic mosaic = tiles::place_tiles(*open_(context.log), as_stated_, context);
    tiles::log_placing(mosaic, context.log);
    do_on_root(context, [&] { write_mosaic(mosaic, file_, attempt.provenance); });
    note_placed_();
  }
  void verify() const override { read_mosaic(file_); }

 private:
  VolumeRequest request_;
  Intake::TileOpener open_;
  bool as_stated_;
  std::filesystem::path file_;
  std::function<void()> note_placed_;
};

}  // namespace

TileFusion::TileFusion(Intake& intake, const std::string& channel, const std::string& key,
                       const VolumeRequest& request)
    : key_(key),
      flat_key_((channel == kSpecimenChannel ? "" : "channels.") + channel + ".flat_field"),
      request_(request),
      open_(intake.tiles(key, request)),
      mosaic_(intake.output_of(step_names::kPlaceTiles)),
      light_(intake.writes(intake.layout().tile_light(channel))),
      preview_(intake.preview()),
      is_aligned_(intake.unrecorded([&](const Config& config) { return config.is_placed(channel); })) {
  const auto image = [channel](const Config& config) {
    return channel == kSpecimenChannel ? config.specimen.image : config.channels.at(channel);
  };
  flat_field_.none = intake.setting(
      flat_key_, [&](const Config& config) { return image(config).no_flat_field; },
      [](bool none) { return spelling::unless_empty(none ? TileLight::kNone : ""); });
  flat_field_.file = intake.file(flat_key_, [&](const Config& config) { return image(config).flat_field; });
}

double TileFusion::foresee(const Foresight& sight) const {
  const tiles::TileSet* set = sight.headers.tiles(request_);
  if (set == nullptr && !flat_field_.file.empty())
    throw InputError("{} is for tiles, but '{}' is one volume. Remove the key.", flat_key_,
                     request_.path.string());
  if (set == nullptr) return 0;
  tiles::check_flat_field(flat_field_, tiles::tiles_in(tiles::stated_mosaic(*set), *set));
  return preview_ ? 0 : pace::fusing_tiles(voxels_of_tiles(*set));
}

std::shared_ptr<const VolumeSource> TileFusion::fuse(const Attempt& attempt) const {
  const Context& context = attempt.context;
  const tiles::TileSet* set = open_(context.log);
  if (set == nullptr) {
    do_on_root(context, [&] { std::filesystem::remove(light_); });
    return nullptr;
  }
  Mosaic mosaic = parse_mosaic(on_root(context, [&] { return to_text(read_mosaic(mosaic_)); }));
  tiles::ChannelTiles stacks = tiles::tiles_in(mosaic, *set);
  // In voxels. Stacks that were scanned in opposite directions start one plane apart.
  constexpr double kMostApart = 2;
  if (stacks.stated_apart > kMostApart && !is_aligned_) {
    throw InputError(
        "The layout puts the tiles of {0} up to {1:.0f} voxels from the specimen's, whose positions they "
        "share. Set {0}.align to true.",
        key_, stacks.stated_apart);
  }
  if (!stacks.left_out.empty())
    context.log.warn("The specimen has gaps where {} has {}. Nothing places those, so they are left out.",
                     key_, list_some(stacks.left_out));
  tiles::Evening evening = tiles::even_light(mosaic, stacks, flat_field_, context);
  tiles::log_light(evening.record, context.log);
  do_on_root(context, [&] { write_tile_light(evening.record, light_, attempt.provenance); });
  std::shared_ptr<const VolumeSource> whole =
      tiles::fuse(std::move(mosaic), std::move(stacks), std::move(evening));
  return preview_ && preview_->thins() ? thinned(whole, preview_->shape) : whole;
}

void TileFusion::verify() const {
  if (std::filesystem::exists(light_)) read_tile_light(light_);
}

void plan_tile_placing(Graph& graph) {
  if (graph.config.specimen.stitch) plan<PlaceTiles>(graph, step_names::kPlaceTiles, Stage::kIngest);
}

}  // namespace pellucid::jobs
