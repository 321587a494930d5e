#include "core/text/text.hpp"
#include "store/mosaic/mosaic.hpp"
#include "workflows/config/keys.hpp"

namespace pellucid {

Binding flat_field_binding(ChannelConfig& image) {
  const Binding file = bindings::path(image.flat_field);
  const auto read = [&image, file](const Value& value) {
    const std::string word = to_lower(trim(value.text));
    image.no_flat_field = word == TileLight::kNone;
    image.flat_field.clear();
    return image.no_flat_field || word == TileLight::kFitted || file.read(value);
  };
  return {"auto, none, or " + file.expected, file.schema, read,
          [&image, file] { return image.no_flat_field ? TileLight::kNone : file.show(); }};
}

std::vector<Key> tile_keys(SpecimenConfig& specimen) {
  using namespace bindings;
  return {
      {"specimen.stitch", boolean(specimen.stitch),
       "The path holds a microscope's tiles: its folder, or a layout file. They are placed, and fused on "
       "their way into the store. Channels that are tiles too share their positions."},
      {"specimen.tile_positions", choice(specimen.tiles_as_stated, {{"overlaps", false}, {"stated", true}}),
       "`stated` takes the layout's positions as they are, such as another stitcher's. The seams are still "
       "judged."},
      {"specimen.tile_gaps", boolean(specimen.tile_gaps),
       "Take a missing tile as not imaged, and do not stop."},
      {"specimen.flat_field", flat_field_binding(specimen.image),
       "How the tiles' light is evened. `auto`, the default, fits it to the overlaps, and `none` leaves "
       "every value as it is. A file is your own flat field, less the camera's offset: one plane, or one for "
       "each side."}};
}

}  // namespace pellucid
