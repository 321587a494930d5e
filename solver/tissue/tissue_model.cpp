#include "solver/tissue/tissue_model.hpp"

#include "solver/images/scale_limit.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/operators/statistics.hpp"
#include "solver/tissue/lesions.hpp"
#include "solver/tissue/seams.hpp"

namespace pellucid {
namespace {

/// Of the tissue around: the most brightness that is kept deep in the brain, and near its surface or beyond.
constexpr double kBrightestInside = 4, kBrightestOutside = 1.5;
/// Of typical tissue: a medium brighter than this glows.
constexpr double kLeastGlow = 0.15;

/// The stack's own voxels, and the coarser ones on which it is classified.
struct Grids {
  Grid stack, model;
  double scale;  ///< the specimen's length over a mouse brain's

  Field coarse(const Field& field) const { return resampled(field, stack, model, Boundary::kIgnored); }
  Field fine(const Field& field) const { return resampled(field, model, stack, Boundary::kIgnored); }
  Field nearby(const Field& field, double voxels = 1) const {
    return blurred(field, model, voxels * kModelVoxelUm * scale, Boundary::kIgnored);
  }
};

/// Exact zeros are tiles that were never imaged, unless they stand for the whole medium.
Field empty_tiles(const Field& recorded, const Field& shell, const Grids& grids) {
  const Field image = grids.coarse(recorded),
              zeros = complement(grids.coarse(above(product(recorded, recorded), 0)));
  const double in_shell = dot(zeros, shell);
  const bool has_offset = quantiles(image, above(product(image, image), 0), {0.02})[0] > 0;
  return has_offset && in_shell > 0 && in_shell < sum(shell) / 2 ? ramp(zeros, 0.05, 0.3)
                                                                 : Field(image.engine(), image.shape(), 0);
}

/// 1 in wide spaces that are as bright and as smooth as the medium around the brain.
Field medium_in(const Field& signal, const Field& shell, const Grids& grids) {
  // A medium strays from its level by the first share of it, and by the second from one voxel to the next. In
  // the dark, noise adds these shares of typical tissue.
  constexpr double kUneven = 0.35, kRough = 0.04, kUnevenInDark = 0.015, kRoughInDark = 0.01;
  // Below the median, as the brain's halo reaches into the shell.
  const double glow = sum(shell) < 1 ? 0 : std::max(quantiles(signal, shell, {0.35})[0], 0.0);
  const Field level = grids.nearby(signal), off = scaled(signal.copy(), 1, -glow);
  Field variance = grids.nearby(product(signal, signal));
  add_product(variance, -1, level, level);
  const Field alike = product(below(product(off, off), std::pow(kUneven * glow + kUnevenInDark, 2)),
                              below(variance, std::pow(kRough * glow + kRoughInDark, 2)));
  return ramp(grids.nearby(alike), 0.6, 0.9);
}

/// A stain that has not soaked through fades with depth, alike all around the brain. Divides out that profile
/// if the surface far outshines the inside, and returns how plainly it does, from 0 to 1.
double level_by_depth(Field& brightness, const Field& relative, const Expectation& expected,
                      const Grids& grids) {
  // The surface's brightness over the inside's, from where to where it becomes a rim. Anatomy reaches 1.3.
  constexpr double kNoRim = 1.7, kRim = 2.1;
  // The share of the surroundings that is lit stands for depth: a half at the surface, and 1 from 900 µm on.
  constexpr Index kBins = 64;
  constexpr double kSurroundingVoxels = 2, kLeastVoxels = 100;
  const Field lit = clamped(combined(1, above(relative, kTissueThreshold), 1, expected.core), 0, 1);
  const Field depth = grids.fine(grids.nearby(lit, kSurroundingVoxels));
  const Field counts =
      product(above(brightness, kTissueThreshold), grids.fine(complement(expected.outside.copy())));
  const std::vector<double> voxels = histogram(depth, counts, {0, 1}, kBins),
                            totals = histogram(depth, product(counts, logarithm(brightness.copy(), 1e-3)),
                                               {0, 1}, kBins);
  // From the inside outward, keeping the peak, so that the edge stays where the rim has half its height.
  std::vector<float> profile(kBins, 0);
  for (Index bin = kBins - 2; bin >= 0; --bin) {
    const double excess =
        voxels[bin] < kLeastVoxels ? 0 : totals[bin] / voxels[bin] - totals.back() / (voxels.back() + 1);
    profile[bin] = std::max(profile[bin + 1], static_cast<float>(excess));
  }
  const double share = std::clamp((std::exp(profile[0]) - kNoRim) / (kRim - kNoRim), 0.0, 1.0);
  if (share == 0) return 0;
  const Field gain =
      exponential(scaled(looked_up(clamped(scaled(depth.copy(), kBins), 0, kBins - 1), profile), share));
  brightness = quotient(std::move(brightness), gain);
  return share;
}

/// Dims what is left of a rim, a holder or a bright medium to little more than tissue. `relative` is the
/// brightness on the model's grid.
Field capped(Field brightness, const Field& relative, const Field& core, const Grids& grids) {
  const Field unlit = product(ramp(relative, 0.6, 0.3), complement(core.copy()));
  // A plain cap would move a rim's outer edge outward, so that side is first scaled down by its peak.
  const Field ratio = grids.coarse(brightness), squares = product(ratio, ratio);
  const Field peak = quotient(grids.nearby(product(squares, ratio)), grids.nearby(squares), 0.1);
  const Field outer_side = ramp(grids.nearby(unlit), 0.03, 0.15);
  const Field excess = product(clamped(scaled(peak.copy(), 1 / kBrightestOutside, -1), 0), outer_side);
  brightness = quotient(std::move(brightness), grids.fine(excess), 1);

  Field deep = product(core, ramp(grids.nearby(unlit, 1.5), 0.08, 0.02));
  const Field cap =
      grids.fine(scaled(std::move(deep), kBrightestInside - kBrightestOutside, kBrightestOutside));
  add_to(brightness, -1, clamped(combined(1, brightness, -1, cap), 0));
  return brightness;
}

/// A glowing block has a surface of its own, which must not be taken for the brain's.
Field beyond_block(const Field& signal, double glow, const Field& outside, const Grids& grids) {
  constexpr double kAir = 0.3;  // of the glow
  return ramp(grids.nearby(product(below(signal, kAir * glow), outside)), 0.02, 0.1);
}

}  // namespace

TissueModel::TissueModel(const Volume& raw, const Field& usable, const AtlasImages& atlas,
                         const Ontology& ontology, Coverage coverage, const Affine& specimen_from_atlas,
                         bool level_seams) {
  const double scale = atlas.recipe.scale * size_of(specimen_from_atlas);
  const Grids grids{raw.grid, no_finer_than(raw.grid, kModelVoxelUm * scale), scale};
  const Grid& grid = grids.model;
  const auto volume = [&](Field field) { return Volume{std::move(field), grid, raw.space_from_grid}; };
  const Affine atlas_from_grid = specimen_from_atlas.inverse() * raw.space_from_grid;
  Expectation expected(atlas, ontology, coverage, grid, atlas_from_grid);

  Field not_imaged = empty_tiles(raw.values, expected.shell, grids);
  const Field seen = product(ramp(grids.coarse(usable), 0.5, 1), complement(not_imaged.copy()));
  for (Field* part : {&expected.brain, &expected.core, &expected.shell}) multiply(*part, seen);

  response_ = response_of(grids.coarse(raw.values), seen, expected, grid, scale);
  Field fine_signal = response_.signal(raw.values);
  if (level_seams) fine_signal = quotient(fine_signal.copy(), seam_gain(fine_signal, raw.grid, scale));
  const Field signal = grids.coarse(fine_signal);

  const Field medium = medium_in(signal, expected.shell, grids);
  Field tissue = product(expected.brain, complement(medium.copy()));
  const Affine mirror = atlas_from_grid.inverse() * atlas.mirror() * atlas_from_grid;
  foreign_ = volume(find_lesions(signal, product(tissue, expected.core), grid, mirror, scale));
  multiply(tissue, complement(foreign_.values.copy()));
  const Field shade = shade_of(signal, tissue, grid, scale), relative = quotient(signal.copy(), shade);
  fluid_ = volume(
      find_fluid(relative, expected.ventricles, expected.core, grid, scale, coverage == Coverage::kPartial));

  Field brightness = clamped(quotient(std::move(fine_signal), grids.fine(shade)), 0);
  rim_ = level_by_depth(brightness, relative, expected, grids);
  brightness = capped(std::move(brightness), relative, expected.core, grids);
  multiply(brightness, grids.fine(complement(product(medium, expected.core))));
  cleaned_ = {std::move(brightness), raw.grid, raw.space_from_grid};

  // Outside the brain, what glows like the medium or outshines all tissue is no tissue.
  const double glow = sum(expected.shell) < 1 ? 0 : median(signal, expected.shell);
  const Field no_tissue = glow > kLeastGlow ? expected.outside.copy()
                                            : product(above(relative, kBrightestOutside), expected.outside);
  const Field lit = product(product(above(relative, kTissueThreshold), seen), complement(medium.copy()));
  tissue_mm3_ = dot(lit, complement(no_tissue.copy())) * grid.voxel_volume_um3() * 1e-9;
  if (glow > kLeastGlow) add_to(not_imaged, 1, beyond_block(signal, glow, expected.outside, grids));
  not_imaged_ = volume(clamped(std::move(not_imaged), 0, 1));
}

}  // namespace pellucid
