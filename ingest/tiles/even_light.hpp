#pragma once

#include "core/runtime/context.hpp"
#include "ingest/tiles/fusion.hpp"

namespace pellucid::tiles {

/// With neither, the flat fields are fitted.
struct FlatFieldChoice {
  bool none = false;  ///< no value is changed
  /// One plane of a tile's size, or one for each side: an evenly lit medium, less the camera's offset.
  std::filesystem::path file{};
};

/// Throws InputError unless the user's file, if there is one, suits the tiles.
void check_flat_field(const FlatFieldChoice& choice, const ChannelTiles& tiles);

/// Fits the camera's offset, each tile's gain and each side's flat field, so that the tiles agree in a few
/// planes of their overlaps. The result is the same on any number of threads and ranks. Collective.
Evening even_light(const Mosaic& mosaic, const ChannelTiles& tiles, const FlatFieldChoice& choice,
                   const Context& context);

void log_light(const TileLight& light, const Log& log);

}  // namespace pellucid::tiles
