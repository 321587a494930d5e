#pragma once

#include "core/runtime/context.hpp"
#include "ingest/tiles/tile_set.hpp"
#include "store/mosaic/mosaic.hpp"

namespace pellucid::tiles {

/// From the headers alone: every tile where the layout says.
Mosaic stated_mosaic(const TileSet& set);

/// Finds where the tiles lie from parts of their overlaps, and judges each seam. With `as_stated` it only
/// judges. The result is the same on any number of threads and ranks. Collective.
Mosaic place_tiles(const TileSet& set, bool as_stated, const Context& context);

/// The least memory in which that works.
Index placing_bytes(const TileSet& set);

/// One line on what was found, and a warning for each doubt.
void log_placing(const Mosaic& mosaic, const Log& log);

}  // namespace pellucid::tiles
