#pragma once

#include "ingest/tiles/tile_set.hpp"
#include "store/mosaic/mosaic.hpp"

namespace pellucid::tiles {

/// One channel's stack for each of a mosaic's tiles. It is null where this channel has a gap.
struct ChannelTiles {
  std::vector<std::shared_ptr<const VolumeSource>> stacks{};
  std::vector<int> sides{};
  VolumeInfo info;                      ///< of one tile
  std::vector<std::string> left_out{};  ///< since they lie in the specimen's gaps
  double stated_apart = 0;              ///< the most voxels between its layout's positions and the specimen's
};

/// Throws InputError unless the set's tiles are like the mosaic's, and were taken at its places.
ChannelTiles tiles_in(const Mosaic& mosaic, const TileSet& set);

/// What makes the light even: see TileLight. With no gains, values stay as they are.
struct Evening {
  TileLight record;
  /// For each side, one over the flat field at each of a tile's pixels.
  std::vector<std::vector<float>> brightening{};
};

/// One volume that reads from the tiles as it is asked. What none covers is zero.
std::shared_ptr<const VolumeSource> fuse(Mosaic mosaic, ChannelTiles tiles, Evening evening = {});

}  // namespace pellucid::tiles
