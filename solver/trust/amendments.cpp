#include "solver/trust/amendments.hpp"

#include "solver/operators/arithmetic.hpp"
#include "solver/operators/statistics.hpp"
#include "store/transform/transform_format.hpp"

namespace pellucid {
namespace {

/// Of typical tissue: a voxel darker than this holds more fluid than wall.
constexpr double kMostlyFluid = 0.45;
/// Less fluid than this beyond the atlas's ventricles, in mm³ of a mouse, is within the map's own error.
constexpr double kLeastWideningMm3 = 2.5;
/// In µm of a mouse: fluid belongs to the ventricle that has most of its volume this near.
constexpr double kNearestVentricleUm = 500;

/// The brightness below which a voxel is surely fluid. In some specimens the tracts are nearly as dark.
double fluid_below(const Field& specimen, const Grid& grid, const AtlasImages& atlas,
                   const Ontology& ontology) {
  constexpr double kShareOfTracts = 0.45;
  double limit = kMostlyFluid;
  for (const Label id : atlas.recipe.feature_structures) {
    const Field within = above(resampled(atlas.within(ontology, id), atlas.grid, grid, Boundary::kZero), 0.9);
    if (id == atlas.recipe.ventricles || sum(within) == 0) continue;
    limit = std::min(limit, kShareOfTracts * (std::exp(median(specimen, within)) - atlas.recipe.log_offset));
  }
  return std::max(limit, 0.0);
}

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
                                grid, kNearestVentricleUm * atlas.recipe.scale, Boundary::kZero);
    const Field gain = combined(1, share, -1, most), wins = above(gain, 0);
    add_product(most, 1, wins, gain);
    add_product(nearest, 1, wins, scaled(nearest.copy(), -1, static_cast<double>(ontology.index_of(id) + 1)));
  }
  return nearest;
}

}  // namespace

MappedFindings map_findings(const Findings& findings, const Field& specimen, const Grid& grid,
                            const AtlasImages& atlas, const Ontology& ontology, const Solution& solution) {
  const auto mapped = [&](const std::optional<Field>& field) {
    return field ? std::move(warped({&*field, 1}, findings.grid, solution, grid)[0])
                 : Field(specimen.engine(), grid.shape, 0);
  };
  MappedFindings result{mapped(findings.foreign), {}};
  Field amendments(specimen.engine(), grid.shape, 0);

  // A smooth map cannot open a slit into a chamber. The fluid that it leaves under other labels is
  // relabelled.
  if (findings.fluid) {
    const Field ventricles =
        resampled(atlas.within(ontology, atlas.recipe.ventricles), atlas.grid, grid, Boundary::kZero);
    const auto darker_than = [&](double brightness) {
      return below(specimen, std::log(brightness + atlas.recipe.log_offset));
    };
    const Field swelling = resampled(solution.jacobian, solution.grid, grid, Boundary::kPeriodic);
    const auto mm3 = [&](const Field& mask) { return dot(mask, swelling) * grid.voxel_volume_um3() * 1e-9; };
    const Field unlabelled = product(above(mapped(findings.fluid), 0.5), below(ventricles, 0.5));
    const Field sure = darker_than(fluid_below(specimen, grid, atlas, ontology));
    if (mm3(product(unlabelled, sure)) > kLeastWideningMm3 * std::pow(atlas.recipe.scale, 3)) {
      // The wall lies halfway from fluid to tissue, within a voxel of what is surely fluid.
      const Field beside = above(blurred(sure, grid, 0.7 * grid.spacing_um[0], Boundary::kZero), 0.05);
      const Field widening = product(unlabelled, product(beside, darker_than(kMostlyFluid)));
      amendments = product(widening, nearest_ventricle(atlas, ontology, grid));
      result.widening_mm3 = mm3(widening);
    }
  }
  if (findings.excluded) {
    add_product(amendments, 1, above(mapped(findings.excluded), 0.5),
                scaled(amendments.copy(), -1, transform_format::kNoLabel));
  }
  if (findings.excluded || result.widening_mm3 > 0) result.amendments = std::move(amendments);
  return result;
}

}  // namespace pellucid
