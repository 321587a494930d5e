#include "solver/tissue/expectation.hpp"

#include "solver/images/volume.hpp"
#include "solver/operators/arithmetic.hpp"

namespace pellucid {
namespace {

/// In µm of a mouse: how far an affine map is typically off.
constexpr double kAffineErrorUm = 300;

/// The chance of being inside, for a place that lies so many of those errors under the surface.
double chance_at(double depth) { return std::erfc(-depth * std::sqrt(0.5)) / 2; }

}  // namespace

Expectation::Expectation(const AtlasImages& atlas, const Ontology& ontology, Coverage coverage,
                         const Grid& grid, const Affine& atlas_from_grid) {
  const Grid coarse = no_finer_than(atlas.grid, kModelVoxelUm * atlas.recipe.scale);
  const auto placed = [&](const Field& field, double blur_um) {
    const Field shrunk = resampled(field, atlas.grid, coarse, Boundary::kIgnored);
    const Volume volume{blurred(shrunk, coarse, blur_um * atlas.recipe.scale, Boundary::kZero), coarse, {}};
    const AffineSamples samples = volume.sampled(grid, atlas_from_grid);
    return product(samples.values[0], samples.inside);
  };
  const Field chance = placed(product(atlas.brain(), atlas.covered(coverage)), kAffineErrorUm);
  const auto between_depths = [&](double none, double all) {
    return ramp(chance, chance_at(none), chance_at(all));
  };
  brain = between_depths(0, 1);
  core = between_depths(1, 1.9);
  outside = between_depths(-1.2, -1.55);
  shell = product(outside, between_depths(-3.1, -2.6));
  ventricles = atlas.recipe.ventricles == 0
                   ? Field(chance.engine(), grid.shape, 0)
                   : placed(atlas.within(ontology, atlas.recipe.ventricles), kAffineErrorUm);
  look = placed(atlas.brightness, 0);
}

}  // namespace pellucid
