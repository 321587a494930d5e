// The part of Headers that knows tiles. Until they are placed, they are taken to lie where their layout says.

#include <utility>

#include "ingest/tiles/fusion.hpp"
#include "ingest/tiles/place_tiles.hpp"
#include "workflows/pipeline/steps/headers.hpp"

namespace pellucid {

struct Headers::OpenedTiles {
  tiles::TileSet set{};
  std::vector<std::string> remarks{};  ///< that no run has logged yet
};

bool Headers::names_tiles(const VolumeRequest& request) const {
  const SpecimenConfig& specimen = config_.specimen;
  if (!specimen.stitch || config_.arrays.contains(request.path)) return false;
  const auto is_its_path = [&](const auto& channel) { return channel.second.path == request.path; };
  return request.path == specimen.image.path ||
         (std::ranges::any_of(config_.channels, is_its_path) && tiles::holds_tiles(request.path));
}

const tiles::TileSet* Headers::tiles(const VolumeRequest& request, const Log* log) {
  const std::pair key(request.path, request.channel);
  if (!tiles_.contains(key)) {
    std::shared_ptr<OpenedTiles> opened;
    if (names_tiles(request)) {
      opened = std::make_shared<OpenedTiles>();
      const SpecimenConfig& own = config_.specimen;
      tiles::TileRequest wanted{
          {request.path, request.channel, own.voxel_size_um}, own.tiles_as_stated, own.tile_gaps};
      for (const auto& [name, channel] : config_.channels) {
        if (is_specimen(request) || channel.path != request.path || channel.channel != request.channel)
          continue;
        if (channel.voxel_size_um) wanted.volume.voxel_size_um = channel.voxel_size_um;
        wanted.usual_voxel_size_um = specimen().voxel_size_um;
      }
      const Log noting = Log::to_listener([&](const std::string& line, bool /*is_status*/) {
        opened->remarks.push_back(line);
        remarks_.info("{}", line);
      });
      opened->set = tiles::open_tiles(wanted, noting);
    }
    tiles_[key] = opened;
  }
  OpenedTiles* opened = tiles_.at(key).get();
  if (opened == nullptr) return nullptr;
  if (log != nullptr) {
    for (const std::string& line : std::exchange(opened->remarks, {})) log->info("{}", line);
  }
  return &opened->set;
}

const Mosaic& Headers::mosaic() {
  if (mosaic_) return *mosaic_;
  const tiles::TileSet* set = has(config_.specimen.image.path) ? tiles(specimen_request()) : nullptr;
  try {
    mosaic_ = std::make_shared<Mosaic>(read_mosaic(Layout(config_).tiles()));
    if (set != nullptr) tiles::tiles_in(*mosaic_, *set);
  } catch (const Error&) {
    // They have not been placed, or those were other tiles.
    if (set == nullptr) throw;
    mosaic_ = std::make_shared<Mosaic>(tiles::stated_mosaic(*set));
  }
  return *mosaic_;
}

OpenedVolume Headers::fused(const tiles::TileSet& set) {
  return tiles::as_opened(set, tiles::fuse(mosaic(), tiles::tiles_in(mosaic(), set)));
}

Index3 Headers::unthinned_shape() {
  return config_.specimen.stitch ? mosaic().shape
         : config_.preview       ? config_.preview->raw.shape
                                 : specimen().shape;
}

void Headers::note_tiles_placed() {
  mosaic_.reset();
  specimen_.reset();
  std::erase_if(volumes_,
                [&](const auto& volume) { return tiles_.contains(volume.first) && tiles_.at(volume.first); });
}

}  // namespace pellucid
