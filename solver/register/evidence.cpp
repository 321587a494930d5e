#include "solver/register/evidence.hpp"

#include "solver/operators/arithmetic.hpp"
#include "solver/operators/statistics.hpp"

namespace pellucid {
namespace {

/// The specimen's logarithm and where it was seen, moved onto the atlas.
Fields warped(const ImagePyramid::Images& images, const Solution& solution) {
  const Grid& grid = images.atlas.grid;
  Fields u;
  for (const Field& component : solution.to_specimen)
    u.push_back(resampled(component, solution.grid, grid, Boundary::kPeriodic));
  return Interpolator(std::move(u), grid.spacing_um, 1)(images.specimen);
}

}  // namespace

void gather_evidence(ImagePyramid& pyramid, const Solution& solution, const Ontology& ontology,
                     RegistrationRecord& record) {
  const AtlasImages& atlas = pyramid.atlas();
  const double scale = atlas.recipe.scale;
  // One scale for every resolution and preset, so that the scores compare. Noise matters little at it.
  const Index number = pyramid.level_near(100);
  pyramid.set_gains(pyramid.gains(), number);
  const ImagePyramid::Images& images = pyramid.at(number);
  const Grid& grid = images.atlas.grid;
  const auto coarse = [&](const Field& field) {
    return resampled(field, atlas.grid, grid, Boundary::kIgnored);
  };
  const auto fine = [&](const Field& field) {
    return resampled(field, grid, atlas.grid, Boundary::kIgnored);
  };

  const Fields specimen = warped(images, solution);
  const Field brain = coarse(atlas.brain());
  const Field imaged = product(specimen[1], coarse(atlas.covered(record.alignment.coverage)));
  const Field brightness = scaled(exponential(specimen[0].copy()), 1, -atlas.recipe.log_offset);
  const Field present = product(imaged, pyramid.present(number, specimen[0]));

  // Any blob's outline fits the brain's, so the fit is judged by the inside.
  const AtlasLevel inside{grid,
                          copy(images.atlas.features),
                          ramp(blurred(brain, grid, 100 * scale, Boundary::kZero), 0.9, 0.98),
                          {}};
  LocalFit fit(inside, std::max(500 * scale, 4 * grid.spacing_um[0]), 1);
  fit.refit(specimen[0], present);
  const Field score = product(resampled(fit.explained(), fit.cell_grid(), grid, Boundary::kIgnored), present);

  const double brain_imaged = dot(brain, imaged), brain_present = dot(brain, present);
  const Field local_volume = resampled(solution.jacobian, solution.grid, grid, Boundary::kPeriodic);
  const Field reached = ramp(blurred(brain, grid, 150 * scale, Boundary::kZero), 0.05, 0.15);
  const double taken_in_mm3 =
      dot(product(product(above(brightness, kTissueThreshold), specimen[1]), reached), local_volume) *
      grid.voxel_volume_um3() * 1e-9 * std::abs(determinant(record.alignment.specimen_from_atlas.linear));
  record.measures["fit"] = dot(score, brain) / (brain_present + 1e-9);
  record.measures["poorly_fitted_share"] =
      1 - dot(product(above(score, 0.1), present), brain) / (brain_present + 1e-9);
  record.measures["imaged_share"] =
      brain_imaged / (dot(brain, coarse(atlas.covered(record.alignment.coverage))) + 1e-9);
  record.measures["lost_share"] = 1 - brain_present / (brain_imaged + 1e-9);
  record.measures["uncovered_tissue"] =
      std::max(0.0, 1 - taken_in_mm3 / (record.alignment.tissue_mm3 + 1e-9));

  const Index codes = region_code(atlas.structures, Hemisphere::kLeft);
  const auto by_region = [&](const Field& field) { return tally(atlas.codes, field, codes); };
  const std::vector<double> whole = by_region(Field(brain.engine(), atlas.grid.shape, 1));
  const Field covered = atlas.covered(record.alignment.coverage);
  const auto on_covered_side = [&](const Field& field) { return by_region(product(fine(field), covered)); };
  const std::vector<double> seen = on_covered_side(specimen[1]), held = on_covered_side(present),
                            scores = on_covered_side(score);
  const double voxel_mm3 = atlas.grid.voxel_volume_um3() * 1e-9;
  for (Index structure = 0; structure < atlas.structures; ++structure) {
    const Index left = region_code(structure, Hemisphere::kLeft),
                right = region_code(structure, Hemisphere::kRight);
    if (whole[left] + whole[right] == 0) continue;
    const auto mm3 = [&](const std::vector<double>& voxels) {
      return std::array{voxels[left] * voxel_mm3, voxels[right] * voxel_mm3};
    };
    record.regions.push_back({ontology.structures()[structure].id, mm3(whole), mm3(seen), mm3(held),
                              (scores[left] + scores[right]) / (held[left] + held[right] + 1e-9)});
  }
}

}  // namespace pellucid
