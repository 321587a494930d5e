#include "export/report/seams.hpp"

#include <nlohmann/json.hpp>

#include "export/report/encoding.hpp"
#include "store/mosaic/mosaic.hpp"

namespace pellucid::report {

nlohmann::ordered_json describe_tiles(const TileFacts& facts) {
  const Mosaic mosaic = read_mosaic(facts.mosaic);
  nlohmann::ordered_json described{{"layout", mosaic.layout},
                                   {"tile_shape", mosaic.tile_shape},
                                   {"positions_from", mosaic.as_stated ? "stated" : "overlaps"},
                                   {"axes", mosaic.axes},
                                   {"pitch_ratio", mosaic.pitch_ratio},
                                   {"drift_voxels", mosaic.drift},
                                   {"follows_drift", mosaic.follows_drift()}};
  for (const PlacedTile& tile : mosaic.tiles) {
    described["placed"].push_back({{"tile", tile.name},
                                   {"position", tile.position},
                                   {"side", tile.side},
                                   {"columns", {tile.columns.begin, tile.columns.end}},
                                   {"by_stage", tile.by_stage},
                                   {"drift", tile.drift}});
  }
  described["seams"] = nlohmann::ordered_json::array();
  for (const Seam& seam : mosaic.seams) {
    auto& entry = described["seams"].emplace_back();
    entry = {{"tiles", seam.tiles}, {"state", Seam::kStateNames[static_cast<std::size_t>(seam.state)]}};
    if (seam.has_residual())
      entry.update({{"residual_voxels", seam.residual}, {"correlation", seam.correlation}});
  }
  for (const auto& [channel, file] : facts.lights)
    described["light"][channel] = nlohmann::ordered_json::parse(to_text(read_tile_light(file)));
  return described;
}

nlohmann::json picture_seams(const TileFacts& facts) {
  const Mosaic mosaic = read_mosaic(facts.mosaic);
  nlohmann::json pictures = nlohmann::json::array();
  for (const Index number : mosaic.worst_seams()) {
    const Seam& seam = mosaic.seams[number];
    if (seam.picture_columns == 0) continue;
    const auto view = [&](int side) {
      return encode_jpeg({std::ssize(seam.pictures[side]) / seam.picture_columns, seam.picture_columns,
                          seam.pictures[side]});
    };
    pictures.push_back({{"seam", number}, {"views", nlohmann::json::array({view(0), view(1)})}});
  }
  return pictures;
}

std::string sentences_on_tiles(const TileFacts& facts) {
  const Mosaic mosaic = read_mosaic(facts.mosaic);
  std::string text = fmt::format(
      "{} tiles were {}, and fused at whole voxels with a narrow blend. ", mosaic.tiles.size(),
      mosaic.as_stated         ? "laid where their layout stated"
      : mosaic.follows_drift() ? "placed by a global fit to the cross-correlations of their overlaps, "
                                 "following their drift along z"
                               : "placed by a global fit to the cross-correlations of their overlaps");
  for (const auto& [channel, file] : facts.lights) {
    const std::string way = read_tile_light(file).flat_field;
    text +=
        fmt::format("The tiles of “{}” {}. ", channel,
                    way == TileLight::kNone     ? "kept their intensities"
                    : way == TileLight::kFitted ? "were divided, above the camera's offset, by gains and a "
                                                  "flat field that were fitted to their overlaps"
                                                : "were divided, above the camera's offset, by a given flat "
                                                  "field and by gains that were fitted to their overlaps");
  }
  return text;
}

}  // namespace pellucid::report
