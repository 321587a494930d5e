#include "solver/trust/evidence.hpp"

#include "solver/images/field_io.hpp"
#include "solver/images/margins.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/operators/statistics.hpp"
#include "solver/tissue/gain.hpp"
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
/// The looks settle within this many refits.
constexpr int kLessons = 6;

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
  double voxel_mm3() const { return grid.voxel_volume_um3() * 1e-9; }
};

/// Any blob's outline fits the brain's, so the fit is judged by the inside, away from torn or cut faces.
/// A study's template is left out: the specimen is part of it, and would explain itself. The looks had
/// little to add to it, so they are learnt anew.
Field fit_inside(const Evidence& evidence, ImagePyramid& pyramid, Index number, const Field& specimen,
                 const Field& intact) {
  const AtlasLevel& level = pyramid.at(number).atlas;
  AtlasLevel inside{
      level.grid, {}, eroded(evidence.brain, level.grid, kEvidenceVoxelUm * evidence.atlas.recipe.scale), {}};
  for (Index k = 0; k < std::ssize(level.features); ++k) {
    if (k != pyramid.study_feature()) inside.features.push_back(level.features[k].copy());
  }
  LocalFit fit(inside,
               std::max(kEvidenceWindowUm * evidence.atlas.recipe.scale, 4 * level.grid.spacing_um[0]), 1);
  const Field weight = product(evidence.present, intact);
  fit.refit(specimen, weight);
  const int lessons = pyramid.study_feature() && !pyramid.gains().empty() ? kLessons : 0;
  for (int lesson = 0; lesson < lessons; ++lesson) {
    pyramid.learn_gains(number, specimen, fit);
    inside.features.back() = level.features.back().copy();
    fit.set_model({});
    fit.refit(specimen, weight);
  }
  return product(resampled(fit.explained(), fit.cell_grid(), level.grid, Boundary::kIgnored),
                 evidence.present);
}

/// The tissue model's posterior, with edges as fine as the evidence's voxels.
struct FineClasses {
  Field gap, fluid, lesion;
};

/// The model says which class is near. A voxel has as much of it as it lacks of the brightness that is
/// expected.
FineClasses refined(const TissueClasses& classes, ImagePyramid& pyramid, Index number,
                    const Field& specimen) {
  // Shares of the expected brightness, which leave room for the tissue's texture and for a haze.
  constexpr double kWhole = 0.8, kNone = 1 - kWhole;
  const AtlasRecipe& recipe = pyramid.atlas().recipe;
  const Grid& coarse = pyramid.at(pyramid.model_level(number)).atlas.grid;
  const auto near = [&](const Field& posterior) {
    return pyramid.on_level(number, grown(posterior, coarse, coarse.spacing_um[0]));
  };
  const auto brightness = [&](const Field& logarithm) {
    return scaled(exponential(logarithm.copy()), 1, -recipe.log_offset);
  };
  const Field expected = product(clamped(brightness(pyramid.at(number).atlas.features[0]), kDarkestTissue, 1),
                                 pyramid.on_level(number, exponential(classes.gain.copy())));
  const Field lacking = ramp(quotient(brightness(specimen), expected), kWhole, kNone);
  Field gap = product(near(classes.gap), lacking);
  Field fluid = product(near(classes.fluid), product(lacking, complement(gap.copy())));
  Field lesion = product(pyramid.on_level(number, classes.lesion), complement(gap.copy()));
  return {std::move(gap), std::move(fluid), std::move(lesion)};
}

/// The specimen's own volume of the tissue that lies in the registered brain, or just outside it.
double taken_in_mm3(const Evidence& evidence, const Fields& specimen, const Solution& solution,
                    const Affine& affine) {
  const Field tissue =
      product(above(specimen[0], std::log(kTissueThreshold + evidence.atlas.recipe.log_offset)), specimen[1]);
  const Field local_volume = resampled(solution.jacobian, solution.grid, evidence.grid, Boundary::kPeriodic);
  return dot(product(tissue,
                     grown(evidence.brain, evidence.grid, kEvidenceVoxelUm * evidence.atlas.recipe.scale)),
             local_volume) *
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
  const Index number = pyramid.level_near(kEvidenceVoxelUm);
  pyramid.set_gains(pyramid.gains(), number);
  const ImagePyramid::Images& images = pyramid.at(number);
  const Grid& grid = images.atlas.grid;
  Fields specimen = warped(images.specimen, grid, solution, grid);
  const Field compared = specimen[1].copy();
  if (const Findings& findings = pyramid.findings(); findings.faces) {
    specimen[0] = std::move(specimen[2]);
    add_to(specimen[1], 1, warped({&*findings.faces, 1}, findings.grid, solution, grid)[0]);
    specimen[1] = clamped(std::move(specimen[1]), 0, 1);
  }
  const TissueClasses classes = pyramid.classify(number, specimen[0], specimen[1]);
  const FineClasses found = refined(classes, pyramid, number, specimen[0]);
  const Amendments amendments =
      find_amendments(pyramid.findings(), found.fluid, grid, atlas, ontology, solution);

  Evidence evidence{atlas, grid};
  evidence.brain = evidence.coarse(atlas.brain());
  evidence.expected = evidence.coarse(atlas.covered(alignment.coverage));
  evidence.imaged = product(specimen[1], evidence.expected);
  evidence.foreign = product(found.lesion, evidence.imaged);
  const Field absent = product(clamped(combined(1, found.gap, 1, found.lesion), 0, 1), evidence.expected);
  evidence.present = product(evidence.imaged, complement(absent.copy()));
  const Field intact = pyramid.intact(number, classes);
  const Uncertainty uncertainty = estimate_uncertainty(
      pyramid, solution, alignment,
      product(intact, resampled(compared, grid, pyramid.expectation(number).grid, Boundary::kIgnored)));
  evidence.uncertainty = resampled(uncertainty.um, uncertainty.grid, grid, Boundary::kIgnored);
  // This may change the pyramid's looks, so it comes after all that needs the solver's.
  evidence.fit = fit_inside(evidence, pyramid, number, specimen[0], pyramid.on_level(number, intact));

  add_measures(evidence, record.measures);
  record.measures["uncovered_tissue"] =
      std::max(0.0, 1 - share(taken_in_mm3(evidence, specimen, solution, alignment.specimen_from_atlas),
                              alignment.tissue_mm3));
  record.measures["ventricle_widening_mm3"] = amendments.widening_mm3;
  const Field tissue =
      resampled(product(evidence.brain, evidence.present), grid, uncertainty.grid, Boundary::kIgnored);
  record.measures["median_spread_um"] = median(uncertainty.spread_um, tissue);
  record.measures["mean_looseness"] = uncertainty.mean_looseness;
  record.measures["bending_um"] = uncertainty.bending_um;
  record.measures["evidence_voxel_um"] = uncertainty.voxel_um;
  record.measures["atlas_scale"] = atlas.recipe.scale;
  record.regions = by_region(evidence, ontology, alignment.coverage);
  for (LandmarkRecord& mark : alignment.landmarks) {
    mark.residual_um = distance_between(
        to_atlas_at(solution, alignment.specimen_from_atlas.inverse()(mark.specimen_um)), mark.atlas_um);
  }

  if (transform == nullptr) return;
  namespace format = transform_format;
  write_fields(*transform, format::kUncertainty, {&uncertainty.um, 1}, uncertainty.grid, "um");
  write_fields(*transform, format::kLooseness, {&uncertainty.looseness, 1}, uncertainty.grid, "1");
  write_fields(*transform, format::kAbsent, {&absent, 1}, grid, "1");
  if (record.measures["lesion_mm3"] > 0)
    write_fields(*transform, format::kForeign, {&evidence.foreign, 1}, grid, "1");
  if (amendments.codes) write_fields(*transform, format::kAmendments, {&*amendments.codes, 1}, grid, "1");
}

}  // namespace pellucid
