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
  ChannelTiles found{.info = set.info};
  for (const Tile& tile : set.tiles) {
    const auto is_there = [&](const Real3& place) {
      return is_same_place(place, tile.stated, mosaic.tile_shape);
    };
    if (std::ranges::any_of(mosaic.tiles, is_there, &PlacedTile::stated)) continue;
    if (!set.allows_gaps && std::ranges::none_of(mosaic.gaps, is_there))
      throw InputError("The specimen has no tile where '{}' has '{}'. {}", set.path.string(), tile.name,
                       kCure);
    found.left_out.push_back(tile.name);
  }
  if (found.left_out.size() == set.tiles.size())
    throw InputError("None of the tiles of '{}' lies where the specimen's do. {}", set.path.string(), kCure);
  const bool is_turned = set.descends != mosaic.descends;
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
    found.stacks.push_back(best == nullptr ? nullptr : is_turned ? turned_over(best->stack) : best->stack);
    found.sides.push_back(best == nullptr ? 0 : best->side);
    if (best == nullptr) continue;
    const Real3 stated{is_turned ? -best->stated[0] : best->stated[0], best->stated[1], best->stated[2]};
    found.stated_apart = std::max(found.stated_apart, distance_between(stated, placed.stated));
  }
  return found;
}

}  // namespace pellucid::tiles
