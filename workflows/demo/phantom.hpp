#pragma once

#include <functional>
#include <random>
#include <vector>

#include "core/geometry/grid.hpp"
#include "workflows/demo/anatomy.hpp"

/// An invented brain of a mouse's size, and a specimen of it whose true map is known.
namespace pellucid::phantom {

struct Image {
  Grid grid;
  std::vector<std::uint16_t> values;
  std::vector<Label> labels;
};

/// The specimen is cut in horizontal planes, from the top down.
inline constexpr const char* kSpecimenOrientation = "spl";
inline constexpr Grid kSpecimenGrid{{47, 101, 79}, {180, 140, 150}};

std::vector<Structure> structures();
/// The template and its annotation, in atlas space.
Image atlas(int threads);
/// The specimen and its true labels. Its contrast is not the template's, and it has shading and noise.
Image specimen(int threads);
/// Where a voxel of the specimen truly lies in the atlas, in µm.
Real3 atlas_position(const Real3& specimen_index);

/// Another animal: `build` turns and scales the specimen about its centre, in µm along ap, dv and ml.
Image animal(const Affine& build, int threads);
/// Cells scattered over that animal, in its voxels.
std::vector<Real3> cells(const Affine& build, const std::function<double(const Tissue&)>& per_mm3,
                         std::uint32_t seed);
/// With mean 0 and variance 1. Standard distributions differ between libraries, but the generator does not.
double roughly_normal(std::mt19937& random);

}  // namespace pellucid::phantom
