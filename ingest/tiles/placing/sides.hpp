#pragma once

#include "core/runtime/context.hpp"
#include "ingest/tiles/tile_set.hpp"

namespace pellucid::tiles {

/// The columns to use of each tile. That is all of them, unless two sides have lit its place: then each keeps
/// those in which it is the sharper, which may be none, and a margin by which the two overlap. Collective.
std::vector<Range> sharper_columns(const TileSet& set, const Context& context);

}  // namespace pellucid::tiles
