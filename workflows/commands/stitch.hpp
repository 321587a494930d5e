#pragma once

#include "ingest/tiles/even_light.hpp"

namespace pellucid {

struct StitchRequest {
  tiles::TileRequest tiles;
  std::filesystem::path output;       ///< its ending gives its format
  std::filesystem::path positions{};  ///< of the table; empty for none
  /// "auto", "none" or a file.
  std::string flat_field = TileLight::kFitted;
};

/// What `pellucid stitch` does. Collective.
void stitch_tiles(const StitchRequest& request, const Context& context);

}  // namespace pellucid
