#pragma once

#include <vector>

#include "core/geometry/grid.hpp"
#include "core/ontology.hpp"

/// An invented brain of a mouse's size, and a specimen of it whose true map is known.
namespace pellucid::phantom {

struct Image {
  Grid grid;
  std::vector<std::uint16_t> values;
  std::vector<Label> labels;
};

/// The specimen is cut in horizontal planes, from the top down.
inline constexpr const char* kSpecimenOrientation = "spl";

std::vector<Structure> structures();
/// The template and its annotation, in atlas space.
Image atlas(int threads);
/// The specimen and its true labels. Its contrast is not the template's, and it has shading and noise.
Image specimen(int threads);
/// Where a voxel of the specimen truly lies in the atlas, in µm.
Real3 atlas_position(const Real3& specimen_index);

}  // namespace pellucid::phantom
