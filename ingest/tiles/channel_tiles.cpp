#include <fmt/ranges.h>

#include "core/runtime/error.hpp"
#include "ingest/tiles/fusion.hpp"
#include "ingest/tiles/stage.hpp"

namespace pellucid::tiles {

ChannelTiles tiles_in(const Mosaic& mosaic, const TileSet& set) {
  constexpr const char* kCure =
      "Channels share the specimen's positions. Fuse this one by itself with `pellucid stitch`, and give it "
      "`align: true`.";
  if (set.info.shape != mosaic.tile_shape) {
    throw InputError("The tiles of '{}' have {} voxels, where the specimen's have {}. {}", set.path.string(),
                     fmt::join(set.info.shape, " × "), fmt::join(mosaic.tile_shape, " × "), kCure);
  }
  for (const Tile& tile : set.tiles) {
    const auto is_there = [&](const PlacedTile& placed) {
      return is_same_place(placed.stated, tile.stated, mosaic.tile_shape);
    };
    if (std::ranges::none_of(mosaic.tiles, is_there))
      throw InputError("The specimen has no tile where '{}' has '{}'. {}", set.path.string(), tile.name,
                       kCure);
  }
  ChannelTiles found{.info = set.info};
  for (const PlacedTile& placed : mosaic.tiles) {
    const auto is_there = [&](const Real3& place) {
      return is_same_place(placed.stated, place, mosaic.tile_shape);
    };
    const Tile* best = nullptr;
    for (const Tile& tile : set.tiles) {
      if (is_there(tile.stated) && (best == nullptr || tile.side == placed.side)) best = &tile;
    }
    if (best == nullptr && !set.allows_gaps && std::ranges::none_of(set.gaps, is_there))
      throw InputError("'{}' is missing the tile where the specimen has '{}'. {}", set.path.string(),
                       placed.name, kGapsCure);
    found.stacks.push_back(best == nullptr ? nullptr : best->stack);
    found.sides.push_back(best == nullptr ? 0 : best->side);
  }
  return found;
}

}  // namespace pellucid::tiles
