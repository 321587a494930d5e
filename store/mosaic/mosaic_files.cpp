#include <nlohmann/json.hpp>

#include "store/hdf5/field_file.hpp"
#include "store/mosaic/mosaic.hpp"

namespace pellucid {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Range, begin, end)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(PlacedTile, name, side, stated, columns, position, drift, by_stage)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Seam, tiles, state, residual, correlation, pictures, picture_columns)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Mosaic, layout, tile_shape, shape, tiles, seams, gaps, descends, as_stated,
                                   axes, pitch_ratio, drift)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(TileLight, flat_field, dark, gains, log_flats, step_before, step_after)

namespace {

constexpr const char *kMosaicKind = "tiles", *kLightKind = "tile light", *kMosaicText = "record";

/// A tile's name comes from a path, and so need not be UTF-8.
std::string mosaic_text(const nlohmann::json& json) {
  return json.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
}

void write_mosaic_file(const std::string& text, const char* kind, const std::filesystem::path& file,
                       const Provenance& provenance) {
  FieldWriter writer(file, kind, provenance, {});
  writer.write_text(kMosaicText, text);
  writer.publish();
}

}  // namespace

std::string to_text(const Mosaic& mosaic) { return mosaic_text(mosaic); }
Mosaic parse_mosaic(const std::string& text) { return nlohmann::json::parse(text).get<Mosaic>(); }
std::string to_text(const TileLight& light) { return mosaic_text(light); }
TileLight parse_tile_light(const std::string& text) { return nlohmann::json::parse(text).get<TileLight>(); }

void write_mosaic(const Mosaic& mosaic, const std::filesystem::path& file, const Provenance& provenance) {
  write_mosaic_file(to_text(mosaic), kMosaicKind, file, provenance);
}
Mosaic read_mosaic(const std::filesystem::path& file) {
  return parse_mosaic(FieldReader(file, kMosaicKind).read_text(kMosaicText));
}
void write_tile_light(const TileLight& light, const std::filesystem::path& file,
                      const Provenance& provenance) {
  write_mosaic_file(to_text(light), kLightKind, file, provenance);
}
TileLight read_tile_light(const std::filesystem::path& file) {
  return parse_tile_light(FieldReader(file, kLightKind).read_text(kMosaicText));
}

}  // namespace pellucid
