#include "solver/tissue/expectation.hpp"

#include "solver/images/margins.hpp"
#include "solver/images/scale_limit.hpp"
#include "solver/images/volume.hpp"
#include "solver/operators/arithmetic.hpp"

namespace pellucid {

Expectation::Expectation(const AtlasImages& atlas, const Ontology& ontology, Coverage coverage,
                         const Grid& grid, const Affine& atlas_from_grid, double mouse_error_um)
    : grid(grid), scale(atlas.recipe.scale / size_of(atlas_from_grid)), error_um(mouse_error_um * scale) {
  const Grid coarse = no_finer_than(atlas.grid, kModelVoxelUm * atlas.recipe.scale);
  const auto shrunk = [&](const Field& field) {
    return resampled(field, atlas.grid, coarse, Boundary::kIgnored);
  };
  Fields maps = only(blurred(shrunk(product(atlas.brain(), atlas.covered(coverage))), coarse,
                             mouse_error_um * atlas.recipe.scale, Boundary::kZero));
  maps.push_back(atlas.recipe.ventricles == 0 ? Field(atlas.codes.engine(), coarse.shape, 0)
                                              : shrunk(atlas.within(ontology, atlas.recipe.ventricles)));
  maps.push_back(shrunk(atlas.brightness));
  AffineSamples placed =
      sample_affine(maps, coarse.index_from_um() * atlas_from_grid * grid.um_from_index(), grid.shape);
  multiply(placed.values, placed.inside);

  const auto between_depths = [&](double none, double all) {
    return ramp(placed.values[0], share_at_depth(none), share_at_depth(all));
  };
  brain = between_depths(0, 1);
  core = between_depths(1, 2);
  outside = between_depths(-1, -2);
  shell = product(outside, between_depths(-3, -2));
  ventricles = std::move(placed.values[1]);
  look = std::move(placed.values[2]);
}

}  // namespace pellucid
