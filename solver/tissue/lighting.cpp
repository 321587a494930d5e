#include "solver/tissue/lighting.hpp"

#include "solver/operators/arithmetic.hpp"
#include "solver/operators/statistics.hpp"
#include "solver/tissue/gain.hpp"
#include "solver/tissue/seams.hpp"
#include "solver/tissue/shading.hpp"

namespace pellucid {
namespace {

/// Of a stack's brightest parts: the tissue beside a label may be as dim as this, if the medium is darker
/// still.
constexpr double kDimmestTissue = 0.003;

/// The share of the voxels in each tail of a distribution, and the shares that are its extremes.
constexpr double kTail = 0.1, kExtreme = 0.002, kBrightestShare = 0.02;

/// A bright medium leaves the ventricles dark. Where they are bright too, it is the contrast that is
/// inverted.
bool is_inverted(const Field& image, const Expectation& expected) {
  if (sum(expected.shell) < 1 || median(image, expected.shell) <= median(image, expected.core)) return false;
  const auto detail = [&](const Field& field) {
    return combined(1, field, -1,
                    local_mean(field, expected.core, expected.grid, kLightUm * expected.scale, 0));
  };
  // Tracts may be dark or bright in a specimen, and a medium fills the fissures. Where the atlas names no
  // ventricles, they are what lies this far below its surroundings in the template.
  constexpr double kFluid = -0.45;
  const Field fluid = product(
      sum(expected.ventricles) > 0 ? expected.ventricles.copy() : beyond(detail(expected.look), kFluid),
      expected.core);
  const std::vector<double> tails = quantiles(detail(image), fluid, {kTail, 1 - kTail});
  return tails[1] > -tails[0];
}

}  // namespace

Field Response::signal(const Field& recorded) const {
  return scaled(recorded.copy(), 1 / gain, -zero / gain);
}

Response response_of(const Field& recorded, const Field& usable, const Expectation& expected) {
  const Field& core = sum(expected.core) > 1 ? expected.core : usable;
  const std::vector<double> inside = quantiles(recorded, core, {kExtreme, 0.5});
  // No mask hides the dark from this: a tight one would leave none.
  const Field everywhere(recorded.engine(), recorded.shape(), 1);
  Response response = is_inverted(recorded, expected)
                          ? Response{std::max(quantiles(recorded, everywhere, {1 - kTail})[0], inside[1]), -1}
                          : Response{std::min(background_of(recorded, everywhere), inside[0]), 1};
  // A piece may leave most of the core empty, and a label may fill much of it. So the typical tissue is among
  // the dimmer of the voxels that stand out from the dark around the brain.
  constexpr double kTypical = 0.4, kHaze = 0.75;  // quantiles
  const Field signal = response.signal(recorded);
  const double bright = std::max(quantiles(signal, core, {1 - kTail})[0], 0.0);
  const double haze = sum(expected.shell) < 1 ? bright : quantiles(signal, expected.shell, {kHaze})[0];
  const Field lit =
      product(above(signal, std::clamp(2 * haze, kDimmestTissue * bright, kStrayLight * bright)), core);
  response.gain *= std::max(quantiles(signal, lit, {kTypical})[0], 1e-30);
  return response;
}

Field first_look(const Volume& raw, const Field& usable, double scale, const AlignSettings& settings) {
  const Grid grid = no_finer_than(raw.grid, kModelVoxelUm * scale);
  const auto coarse = [&](const Field& field) {
    return resampled(field, raw.grid, grid, Boundary::kIgnored);
  };
  const Field image = coarse(raw.values);
  const std::vector<double> levels =
      quantiles(image, above(product(image, image), 0), {kTail, 0.5, 1 - kBrightestShare});
  // Where most of a stack is nearer to its brightest than to its darkest, its ground may be the bright part.
  const bool mostly_bright = levels[1] - levels[0] > levels[2] - levels[1];
  const double dark =
      mostly_bright ? extremes(image).low : background_of(image, Field(image.engine(), grid.shape, 1));
  // Of typical tissue: a stack's brightest 2%.
  constexpr double kBrightest = 1.5;
  Field signal = Response{dark, std::max(levels[2] - dark, 1e-30) / kBrightest}.signal(raw.values);
  if (settings.destripe) signal = quotient(signal.copy(), seam_gain(signal, raw.grid, scale));
  if (!settings.correct_shading) return clamped(std::move(signal), 0, kBrightestTissue);
  const Field coarse_signal = coarse(signal);
  const Field lit = product(coarse(usable), ramp(coarse_signal, kStrayLight / 2, kStrayLight));
  Field gain = fitted_gain(log_brightness(coarse_signal.copy()), lit, grid, scale);
  const Field shade = resampled(exponential(std::move(gain)), grid, raw.grid, Boundary::kIgnored);
  return clamped(quotient(std::move(signal), shade), 0, kBrightestTissue);
}

}  // namespace pellucid
