#include "solver/trust/evidence.hpp"

#include "solver/images/field_io.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/operators/statistics.hpp"
#include "solver/trust/amendments.hpp"
#include "solver/trust/uncertainty.hpp"
#include "store/transform/transform_format.hpp"

namespace pellucid {
namespace {

/// In µm of a mouse. One voxel for every resolution and preset, so that the scores compare. Noise matters
/// little at it.
constexpr double kEvidenceVoxelUm = 100, kEvidenceWindowUm = 500;
/// In µm of a mouse: few regions are thicker, so one whose place is less sure than this is `unreliable`.
constexpr double kUnreliableUm = 600;
/// Where the atlas explains less of the local contrast than this, the fit is poor.
constexpr double kPoorFit = 0.1;

double share(double part, double whole) { return part / (whole + 1e-9); }

/// The registered specimen, on one grid of the atlas. The masks run from 0 to 1.
struct Evidence {
  const AtlasImages& atlas;
  Grid grid;
  Field brain{};
  Field expected{};     ///< but for what the specimen is known to lack
  Field imaged{};       ///< the part of that which is in view and not masked
  Field present{};      ///< the part of that which has tissue
  Field foreign{};      ///< the part of it which has a lesion
  Field fit{};          ///< the share of the local contrast that the atlas explains, where present
  Field uncertainty{};  ///< in µm

  Field coarse(const Field& field) const { return resampled(field, atlas.grid, grid, Boundary::kIgnored); }
  Field near_brain(double mouse_um) const {
    return blurred(brain, grid, mouse_um * atlas.recipe.scale, Boundary::kZero);
  }
  double voxel_mm3() const { return grid.voxel_volume_um3() * 1e-9; }
};

/// Any blob's outline fits the brain's, so the fit is judged by the inside, away from torn or cut faces.
Field fit_inside(const Evidence& evidence, const AtlasLevel& level, const Field& specimen,
                 const Field& intact) {
  const AtlasLevel inside{
      level.grid, copy(level.features), ramp(evidence.near_brain(kEvidenceVoxelUm), 0.9, 0.98), {}};
  LocalFit fit(inside,
               std::max(kEvidenceWindowUm * evidence.atlas.recipe.scale, 4 * level.grid.spacing_um[0]), 1);
  fit.refit(specimen, product(evidence.present, intact));
  return product(resampled(fit.explained(), fit.cell_grid(), level.grid, Boundary::kIgnored),
                 evidence.present);
}

/// From 0 to 1. `lost` falls short of a gap's edge, which lies where the specimen is half as bright as it
/// should be.
Field absent_share(const Evidence& evidence, const Field& lost, const Field& specimen,
                   const Field& expected) {
  // Within a blur's tail of a loss, and of a template that is no darker than its fibre tracts.
  constexpr double kNearLoss = 0.02, kDarkestTissue = 0.3;
  const AtlasRecipe& recipe = evidence.atlas.recipe;
  const auto brightness = [&](const Field& logarithm) {
    return scaled(exponential(logarithm.copy()), 1, -recipe.log_offset);
  };
  const Field near =
      above(blurred(lost, evidence.grid, kEvidenceVoxelUm * recipe.scale, Boundary::kZero), kNearLoss);
  const Field shown = quotient(brightness(specimen), clamped(brightness(expected), kDarkestTissue, 1));
  Field absent = combined(1, lost, 1, evidence.foreign);
  add_product(absent, 1, near, ramp(shown, 1, 0));
  return clamped(std::move(absent), 0, 1);
}

/// The specimen's own volume of the tissue that lies in the registered brain, or just outside it.
double taken_in_mm3(const Evidence& evidence, const Fields& specimen, const Solution& solution,
                    const Affine& affine) {
  constexpr double kJustOutsideUm = 150;
  const Field tissue =
      product(above(specimen[0], std::log(kTissueThreshold + evidence.atlas.recipe.log_offset)), specimen[1]);
  const Field local_volume = resampled(solution.jacobian, solution.grid, evidence.grid, Boundary::kPeriodic);
  return dot(product(tissue, ramp(evidence.near_brain(kJustOutsideUm), 0.05, 0.15)), local_volume) *
         evidence.voxel_mm3() * std::abs(determinant(affine.linear));
}

void add_measures(const Evidence& evidence, std::map<std::string, double>& measures) {
  const Field& brain = evidence.brain;
  const Field tissue = product(brain, evidence.present);
  const double imaged = dot(brain, evidence.imaged), present = sum(tissue),
               foreign = dot(brain, evidence.foreign);
  measures["fit"] = share(dot(evidence.fit, brain), present);
  measures["poorly_fitted_share"] = 1 - share(dot(above(evidence.fit, kPoorFit), tissue), present);
  measures["imaged_share"] = share(imaged, dot(brain, evidence.expected));
  measures["lost_share"] = 1 - share(present + foreign, imaged);
  measures["lesion_mm3"] = foreign * evidence.voxel_mm3();
  const std::vector<double> uncertainty = quantiles(evidence.uncertainty, tissue, {0.5, 0.95});
  measures["median_uncertainty_um"] = uncertainty[0];
  measures["p95_uncertainty_um"] = uncertainty[1];
  measures["unreliable_above_um"] = kUnreliableUm * evidence.atlas.recipe.scale;
}

std::vector<RegionEvidence> by_region(const Evidence& evidence, const Ontology& ontology, Coverage coverage) {
  const AtlasImages& atlas = evidence.atlas;
  const Index codes = region_code(atlas.structures, Hemisphere::kLeft);
  const Field covered = atlas.covered(coverage);
  const auto totals = [&](const Field& field) {
    return tally(atlas.codes,
                 product(resampled(field, evidence.grid, atlas.grid, Boundary::kIgnored), covered), codes);
  };
  const std::vector<double> whole = tally(atlas.codes, Field(covered.engine(), atlas.grid.shape, 1), codes),
                            seen = totals(evidence.imaged), held = totals(evidence.present),
                            fits = totals(evidence.fit), foreign = totals(evidence.foreign),
                            uncertain = totals(product(evidence.uncertainty, evidence.imaged));
  const double voxel_mm3 = atlas.grid.voxel_volume_um3() * 1e-9;
  std::vector<RegionEvidence> regions;
  for (Index structure = 0; structure < atlas.structures; ++structure) {
    const Index left = region_code(structure, Hemisphere::kLeft),
                right = region_code(structure, Hemisphere::kRight);
    if (whole[left] + whole[right] == 0) continue;
    const auto mm3 = [&](const std::vector<double>& voxels) {
      return std::array{voxels[left] * voxel_mm3, voxels[right] * voxel_mm3};
    };
    regions.push_back({ontology.structures()[structure].id, mm3(whole), mm3(seen), mm3(held),
                       share(fits[left] + fits[right], held[left] + held[right]), mm3(foreign),
                       std::array{share(uncertain[left], seen[left]), share(uncertain[right], seen[right])}});
  }
  return regions;
}

}  // namespace

void gather_evidence(ImagePyramid& pyramid, const Solution& solution, const Ontology& ontology,
                     RegistrationRecord& record, FieldWriter* transform) {
  const AtlasImages& atlas = pyramid.atlas();
  Alignment& alignment = record.alignment;
  const Uncertainty uncertainty = estimate_uncertainty(pyramid, solution, alignment.coverage);
  const Index number = pyramid.level_near(kEvidenceVoxelUm);
  pyramid.set_gains(pyramid.gains(), number);
  const ImagePyramid::Images& images = pyramid.at(number);
  const Grid& grid = images.atlas.grid;
  const Fields specimen = warped(images.specimen, grid, solution, grid);
  const MappedFindings found = map_findings(pyramid.findings(), specimen[0], grid, atlas, ontology, solution);

  Evidence evidence{atlas, grid};
  evidence.brain = evidence.coarse(atlas.brain());
  evidence.expected = evidence.coarse(atlas.covered(alignment.coverage));
  evidence.foreign = product(found.foreign, evidence.expected);
  evidence.imaged = product(clamped(combined(1, specimen[1], 1, found.foreign), 0, 1), evidence.expected);
  const Field has_tissue = pyramid.present(number, specimen[0]);
  evidence.present = product(product(specimen[1], evidence.expected), has_tissue);
  evidence.fit = fit_inside(evidence, images.atlas, specimen[0], pyramid.intact(number, specimen[0]));
  evidence.uncertainty = resampled(uncertainty.um, uncertainty.grid, grid, Boundary::kIgnored);

  add_measures(evidence, record.measures);
  record.measures["uncovered_tissue"] =
      std::max(0.0, 1 - share(taken_in_mm3(evidence, specimen, solution, alignment.specimen_from_atlas),
                              alignment.tissue_mm3));
  record.measures["ventricle_widening_mm3"] = found.widening_mm3;
  record.measures["atlas_scale"] = atlas.recipe.scale;
  record.regions = by_region(evidence, ontology, alignment.coverage);
  for (LandmarkRecord& mark : alignment.landmarks) {
    mark.residual_um = distance_between(
        to_atlas_at(solution, alignment.specimen_from_atlas.inverse()(mark.specimen_um)), mark.atlas_um);
  }

  if (transform == nullptr) return;
  namespace format = transform_format;
  write_fields(*transform, format::kUncertainty, {&uncertainty.um, 1}, uncertainty.grid, "um");
  const Field absent = absent_share(evidence, product(complement(has_tissue.copy()), evidence.expected),
                                    specimen[0], images.atlas.features[0]);
  write_fields(*transform, format::kAbsent, {&absent, 1}, grid, "1");
  if (pyramid.findings().foreign) write_fields(*transform, format::kForeign, {&found.foreign, 1}, grid, "1");
  if (found.amendments) write_fields(*transform, format::kAmendments, {&*found.amendments, 1}, grid, "1");
}

}  // namespace pellucid
