#include "solver/trust/amendments.hpp"

#include "solver/operators/arithmetic.hpp"
#include "solver/operators/statistics.hpp"
#include "solver/tissue/expectation.hpp"
#include "store/transform/transform_format.hpp"

namespace pellucid {
namespace {

/// One more than the place in the ontology of the nearest ventricle, or 0 far from any.
Field nearest_ventricle(const AtlasImages& atlas, const Ontology& ontology, const Grid& grid) {
  std::vector<Label> ventricles;
  for (const Structure& structure : ontology.structures()) {
    if (structure.parent_id == atlas.recipe.ventricles) ventricles.push_back(structure.id);
  }
  if (ventricles.empty()) ventricles = {atlas.recipe.ventricles};
  Field nearest(atlas.codes.engine(), grid.shape, 0), most = nearest.copy();
  for (const Label id : ventricles) {
    const Field share = blurred(resampled(atlas.within(ontology, id), atlas.grid, grid, Boundary::kZero),
                                grid, kNeighboursUm * atlas.recipe.scale, Boundary::kZero);
    const Field gain = combined(1, share, -1, most), wins = above(gain, 0);
    add_product(most, 1, wins, gain);
    add_product(nearest, 1, wins, scaled(nearest.copy(), -1, static_cast<double>(ontology.index_of(id) + 1)));
  }
  return nearest;
}

}  // namespace

Amendments find_amendments(const Findings& findings, const Field& fluid, const Grid& grid,
                           const AtlasImages& atlas, const Ontology& ontology, const Solution& solution) {
  Amendments found;
  // A smooth map cannot open a slit into a chamber. Each voxel that is likelier fluid than not is relabelled.
  Field codes = above(fluid, 0.5);
  if (sum(codes) > 0) {
    multiply(codes, below(resampled(atlas.within(ontology, atlas.recipe.ventricles), atlas.grid, grid,
                                    Boundary::kZero),
                          0.5));
    const Field swelling = resampled(solution.jacobian, solution.grid, grid, Boundary::kPeriodic);
    found.widening_mm3 = dot(codes, swelling) * grid.voxel_volume_um3() * 1e-9;
    multiply(codes, nearest_ventricle(atlas, ontology, grid));
  }
  if (findings.excluded) {
    add_product(codes, 1, above(warped({&*findings.excluded, 1}, findings.grid, solution, grid)[0], 0.5),
                scaled(codes.copy(), -1, transform_format::kNoLabel));
  }
  if (findings.excluded || found.widening_mm3 > 0) found.codes = std::move(codes);
  return found;
}

}  // namespace pellucid
