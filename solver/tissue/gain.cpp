#include "solver/tissue/gain.hpp"

#include "solver/operators/arithmetic.hpp"
#include "solver/operators/filter.hpp"

namespace pellucid {
namespace {

/// Of typical tissue: about a camera's noise, below which a logarithm means nothing.
constexpr double kDarkOffset = 0.02;
/// Of the value at which a class is as likely as not: how far to either side it is in doubt.
constexpr double kSoftness = 0.25;
/// More steps would let the gain creep up a label's halo.
constexpr int kGainSteps = 3;

}  // namespace

Field log_brightness(Field brightness) { return logarithm(std::move(brightness), kDarkOffset); }

Field beyond(const Field& x, double even) { return ramp(x, (1 - kSoftness) * even, (1 + kSoftness) * even); }

double beyond(double x, double even) {
  return std::clamp((x / even - 1 + kSoftness) / (2 * kSoftness), 0.0, 1.0);
}

Field fitted_gain(const Field& log_image, const Field& weight, const Grid& grid, double scale) {
  // The start is a harmonic mean, which a label of any brightness raises by no more than its share.
  const Field dimness = exponential(scaled(clamped(log_image.copy(), std::log(kDarkestTissue)), -1));
  Field gain = scaled(logarithm(local_mean(dimness, weight, grid, kLightUm * scale, 1), 0), -1);
  for (int step = 0; step < kGainSteps; ++step) {
    const Field off = combined(1, log_image, -1, gain);
    const Field tissue = product(
        weight, product(complement(beyond(off, kBrightOutlier)), complement(beyond(off, kDarkOutlier))));
    const Field held = scaled(tissue.copy(), 1, kLeastWeight);
    add_product(gain, 1, off, quotient(tissue.copy(), held));
    gain = local_mean(gain, product(held, scaled(weight.copy(), 1, kLeastWeight)), grid, kLightUm * scale, 0);
  }
  return gain;
}

}  // namespace pellucid
