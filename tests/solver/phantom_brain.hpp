#pragma once

#include "arrays.hpp"
#include "solver/images/volume.hpp"
#include "solver/similarity/atlas_images.hpp"

/// A brain in closed form, of a mouse's size: an egg with a ventricle in each half, and a pattern within.
namespace pellucid::testing::phantom {

inline constexpr Label kBrain = 1, kGrey = 2, kVentricles = 3, kFront = 4;
inline constexpr double kMidlineUm = 5500;

/// 0 at the centre, and 1 on the surface.
double outer_radius(const Real3& x);
Label label_at(const Real3& atlas_um);
/// 0 outside, and about 1 in tissue.
double brightness_at(const Real3& atlas_um);

Ontology ontology();
/// At 200 µm.
AtlasImages atlas(Engine& engine);

/// A stack of this shape, whose voxels show `scene` at their positions in specimen space.
Volume stack(Engine& engine, const Index3& shape, double voxel_um,
             const std::function<double(const Real3&)>& scene);
/// The value at the voxel nearest to a position.
double value_at(const Volume& volume, const Real3& um);

}  // namespace pellucid::testing::phantom
