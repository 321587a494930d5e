#include "solver/tissue/cleaning.hpp"

#include "solver/images/margins.hpp"
#include "solver/images/scale_limit.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/operators/statistics.hpp"
#include "solver/tissue/gain.hpp"
#include "solver/tissue/seams.hpp"

namespace pellucid {
namespace {

/// Of typical tissue: a medium brighter than this glows.
constexpr double kLeastGlow = 0.15;

/// The stack's own voxels, and the coarser ones on which it is classified.
struct Grids {
  Grid stack, model;
  double scale;  ///< the specimen's length over a mouse brain's

  Field coarse(const Field& field) const { return resampled(field, stack, model, Boundary::kIgnored); }
  Field fine(const Field& field) const { return resampled(field, model, stack, Boundary::kIgnored); }
  Field nearby(const Field& field) const {
    return blurred(field, model, kModelVoxelUm * scale, Boundary::kIgnored);
  }
};

/// Exact zeros are tiles that were never imaged, unless they stand for the whole medium.
Field empty_tiles(const Field& recorded, const Field& shell, const Grids& grids) {
  const Field image = grids.coarse(recorded),
              zeros = complement(grids.coarse(above(product(recorded, recorded), 0)));
  const double in_shell = dot(zeros, shell);
  const bool has_offset = quantiles(image, above(product(image, image), 0), {0.02})[0] > 0;
  return has_offset && in_shell > 0 && in_shell < sum(shell) / 2
             ? ramp(zeros, share_at_depth(-2), share_at_depth(-1))
             : Field(image.engine(), image.shape(), 0);
}

/// 1 in wide spaces that are as bright and as smooth as the medium around the brain.
Field medium_in(const Field& signal, double glow, const Grids& grids) {
  // A medium strays from its level by the first share of it, and by the second from one voxel to the next.
  // Noise adds the third, of typical tissue.
  constexpr double kUneven = 0.35, kRough = 0.04, kNoise = 0.012;
  const Field level = grids.nearby(signal), off = scaled(signal.copy(), 1, -glow);
  Field variance = grids.nearby(product(signal, signal));
  add_product(variance, -1, level, level);
  const Field alike = product(below(product(off, off), std::pow(kUneven * glow + kNoise, 2)),
                              below(variance, std::pow(kRough * glow + kNoise, 2)));
  return ramp(grids.nearby(alike), share_at_depth(0), share_at_depth(1));
}

/// The gain's term for depth. A stain that has not soaked through fades alike all around the brain. Divides
/// out that profile as far as the surface outshines the inside, and returns how plainly it does, from 0 to 1.
double level_by_depth(Field& brightness, const Field& relative, double glow, const Expectation& expected,
                      const Grids& grids) {
  // The surface's brightness over the inside's, at which it is as likely a rim as not. Anatomy reaches 1.3.
  constexpr double kRim = 1.9;
  // The share of the neighbours that is lit stands for depth: a half at the surface, and 1 from 900 µm on.
  constexpr Index kBins = 64;
  constexpr double kLeastVoxels = 100;
  const Field lit = clamped(combined(1, above(relative, kTissueThreshold), 1, expected.core), 0, 1);
  const Field depth = grids.fine(expected.nearby(lit, kNeighboursUm));
  const Field counts =
      product(above(brightness, kTissueThreshold), grids.fine(complement(expected.outside.copy())));
  const std::vector<double> voxels = histogram(depth, counts, {0, 1}, kBins),
                            dimness =
                                histogram(depth, quotient(counts.copy(), brightness, 1e-3), {0, 1}, kBins);
  // Harmonic means, which a label of the cortex alone hardly raises.
  const auto mean_at = [&](Index bin) { return (voxels[bin] + 1) / (dimness[bin] + 1); };
  // From the inside outward, keeping the peak, so that the edge stays where the rim has half its height.
  std::vector<float> profile(kBins, 0);
  for (Index bin = kBins - 2; bin >= 0; --bin) {
    const double excess = voxels[bin] < kLeastVoxels ? 0 : std::log(mean_at(bin) / mean_at(kBins - 1));
    profile[bin] = std::max(profile[bin + 1], static_cast<float>(excess));
  }
  // A medium as bright as tissue hides the depth, and would itself pass for a rim.
  const double share = beyond(profile[0], std::log(kRim)) * std::clamp(2 - glow / kTissueThreshold, 0.0, 1.0);
  if (share == 0) return 0;
  const Field gain =
      exponential(scaled(looked_up(clamped(scaled(depth.copy(), kBins), 0, kBins - 1), profile), share));
  brightness = quotient(std::move(brightness), gain);
  // The stain's own line is thinner than the profile resolves, so the outer layers are held to plain tissue.
  add_product(brightness, -share, ramp(depth, share_at_depth(2), share_at_depth(1)),
              clamped(scaled(brightness.copy(), 1, -1), 0));
  return share;
}

/// Scales a label, a holder or a bright medium down by its own local peak, to no more than bright tissue, and
/// no less than plain. A cap would move its edges outward, the more the brighter it is.
Field toned_down(const Field& brightness, const Grids& grids) {
  const auto near = [&](const Field& field) {
    return blurred(field, grids.stack, kModelVoxelUm / 2 * grids.scale, Boundary::kIgnored);
  };
  const Field squares = product(brightness, brightness);
  const Field peak = quotient(near(product(squares, brightness)), near(squares), 0.1);
  Field toned = quotient(brightness.copy(), clamped(scaled(peak.copy(), 1 / kBrightestTissue), 1));
  add_to(toned, 1, clamped(combined(1, clamped(brightness.copy(), 0, 1), -1, toned), 0));
  return toned;
}

/// A glowing block has a surface of its own, which must not be taken for the brain's.
Field beyond_block(const Field& signal, double glow, const Field& outside, const Grids& grids) {
  const Field air = product(below(signal, kDarkestTissue * glow), outside);
  return grown(air, grids.model, kModelVoxelUm * grids.scale);
}

}  // namespace

CleanStack clean_stack(const Volume& raw, const Field& usable, const AtlasImages& atlas,
                       const Ontology& ontology, Coverage coverage, const Affine& specimen_from_atlas,
                       const AlignSettings& settings) {
  const double scale = atlas.recipe.scale * size_of(specimen_from_atlas);
  const Grids grids{raw.grid, no_finer_than(raw.grid, kModelVoxelUm * scale), scale};
  const Grid& grid = grids.model;
  Expectation expected(atlas, ontology, coverage, grid, specimen_from_atlas.inverse() * raw.space_from_grid,
                       kAffineErrorUm);

  Field not_imaged = empty_tiles(raw.values, expected.shell, grids);
  const Field seen = product(ramp(grids.coarse(usable), 0.5, 1), complement(not_imaged.copy()));
  for (Field* part : {&expected.brain, &expected.core, &expected.shell}) multiply(*part, seen);

  CleanStack clean;
  clean.response = response_of(grids.coarse(raw.values), seen, expected);
  Field fine_signal = clean.response.signal(raw.values);
  if (settings.destripe) fine_signal = quotient(fine_signal.copy(), seam_gain(fine_signal, raw.grid, scale));
  const Field signal = grids.coarse(fine_signal);

  const double glow = sum(expected.shell) < 1 ? 0 : std::max(median(signal, expected.shell), 0.0);
  const Field medium = medium_in(signal, glow, grids);
  // A label spreads less in a mean of logarithms.
  const Field shade =
      settings.correct_shading
          ? exponential(fitted_gain(grids.coarse(log_brightness(fine_signal.copy())),
                                    product(expected.brain, complement(medium.copy())), grid, scale))
          : Field(signal.engine(), grid.shape, 1);
  const Field relative = quotient(signal.copy(), shade);

  Field brightness = clamped(quotient(std::move(fine_signal), grids.fine(shade)), 0);
  clean.rim = level_by_depth(brightness, relative, glow, expected, grids);
  brightness = toned_down(brightness, grids);
  multiply(brightness, grids.fine(complement(product(medium, expected.core))));
  clean.image = {std::move(brightness), raw.grid, raw.space_from_grid};

  // Outside the brain, what glows like the medium or outshines all tissue is no tissue.
  const Field no_tissue = glow > kLeastGlow
                              ? expected.outside.copy()
                              : product(above(relative, std::exp(kBrightOutlier)), expected.outside);
  const Field lit = product(product(above(relative, kTissueThreshold), seen), complement(medium.copy()));
  clean.tissue_mm3 = dot(lit, complement(no_tissue.copy())) * grid.voxel_volume_um3() * 1e-9;
  if (glow > kLeastGlow) add_to(not_imaged, 1, beyond_block(signal, glow, expected.outside, grids));
  clean.not_imaged = {clamped(std::move(not_imaged), 0, 1), grid, raw.space_from_grid};
  return clean;
}

}  // namespace pellucid
