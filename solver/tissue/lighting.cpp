#include "solver/tissue/lighting.hpp"

#include "solver/operators/arithmetic.hpp"
#include "solver/operators/statistics.hpp"
#include "solver/tissue/seams.hpp"
#include "solver/tissue/shading.hpp"

namespace pellucid {
namespace {

/// In µm of a mouse: what changes more slowly than this is shading, and what changes faster is anatomy.
constexpr double kShadingUm = 600;
/// Of typical tissue: dimmer than this, noise and stray light would be amplified into anatomy.
constexpr double kLeastShade = 0.08;
/// Of typical tissue: keeps the logarithm of the dark in bounds.
constexpr double kDarkOffset = 0.015;
/// Of the tissue around: what is brighter than this is a rim, a holder or a speck.
constexpr double kBrightestTissue = 2.5;

/// A bright medium leaves the ventricles dark. Where they are bright too, it is the contrast that is
/// inverted.
bool is_inverted(const Field& image, const Expectation& expected, const Grid& grid, double scale) {
  if (sum(expected.shell) < 1 || median(image, expected.shell) <= median(image, expected.core)) return false;
  const auto detail = [&](const Field& field) {
    return combined(1, field, -1, local_mean(field, expected.core, grid, kShadingUm * scale, 0));
  };
  // Tracts may be dark or bright in a specimen. Only fluid lies this far below its surroundings in a
  // template.
  constexpr double kFluid = -0.3;
  const Field fluid = product(ramp(detail(expected.look), kFluid, 2 * kFluid), expected.core);
  const std::vector<double> tails = quantiles(detail(image), fluid, {0.1, 0.9});
  return tails[1] > -tails[0];
}

}  // namespace

Field Response::signal(const Field& recorded) const {
  return scaled(recorded.copy(), 1 / gain, -zero / gain);
}

Response response_of(const Field& recorded, const Field& usable, const Expectation& expected,
                     const Grid& grid, double scale) {
  const Field& core = sum(expected.core) > 1 ? expected.core : usable;
  const std::vector<double> inside = quantiles(recorded, core, {0.002, 0.5, 0.998});
  // No mask hides the dark from this: a tight one would leave none.
  const Field everywhere(recorded.engine(), grid.shape, 1);
  Response response = is_inverted(recorded, expected, grid, scale)
                          ? Response{std::max(quantiles(recorded, everywhere, {0.9})[0], inside[1]), -1}
                          : Response{std::min(background_of(recorded, everywhere), inside[0]), 1};
  // A piece may leave most of the core empty, so only what has this share of the brightest tenth counts.
  constexpr double kLit = 0.1;
  const Field signal = response.signal(recorded);
  const Field lit = product(above(signal, kLit * quantiles(signal, core, {0.9})[0]), core);
  response.gain *= std::max(median(signal, lit), 1e-30);
  return response;
}

Field shade_of(const Field& signal, const Field& tissue, const Grid& grid, double scale) {
  const Field logarithms = logarithm(signal.copy(), kDarkOffset);
  Field shade;
  for (int pass = 0; pass < 3; ++pass) {
    Field weight = tissue.copy();
    if (pass > 0) {
      // Fluid and gaps are left out, and so is a rim or a holder that the map has let in.
      const Field ratio = quotient(signal.copy(), shade);
      multiply(weight, product(above(ratio, kTissueThreshold),
                               ramp(ratio, kBrightestTissue, 0.7 * kBrightestTissue)));
    }
    shade = clamped(exponential(local_mean(logarithms, weight, grid, kShadingUm * scale, 0)), kLeastShade);
  }
  return shade;
}

Field first_look(const Volume& raw, const Field& usable, double scale, bool level_seams) {
  const Grid grid = no_finer_than(raw.grid, kModelVoxelUm * scale);
  const auto coarse = [&](const Field& field) {
    return resampled(field, raw.grid, grid, Boundary::kIgnored);
  };
  const Field image = coarse(raw.values);
  const std::vector<double> levels = quantiles(image, above(product(image, image), 0), {0.1, 0.5, 0.98});
  // Where most of a stack is nearer to its brightest than to its darkest, its ground may be the bright part.
  const bool mostly_bright = levels[1] - levels[0] > levels[2] - levels[1];
  const double dark =
      mostly_bright ? extremes(image).low : background_of(image, Field(image.engine(), grid.shape, 1));
  // Of typical tissue: a stack's brightest 2%.
  constexpr double kBrightest = 1.5;
  Field signal = Response{dark, std::max(levels[2] - dark, 1e-30) / kBrightest}.signal(raw.values);
  if (level_seams) signal = quotient(signal.copy(), seam_gain(signal, raw.grid, scale));
  const Field coarse_signal = coarse(signal);
  const Field lit = product(coarse(usable), ramp(coarse_signal, kLeastShade / 2, 1.25 * kLeastShade));
  const Field shade =
      resampled(shade_of(coarse_signal, lit, grid, scale), grid, raw.grid, Boundary::kIgnored);
  return clamped(quotient(std::move(signal), shade), 0, kBrightestTissue);
}

}  // namespace pellucid
