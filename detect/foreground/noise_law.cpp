#include "detect/foreground/noise_law.hpp"

#include <fmt/format.h>

#include <numbers>

namespace pellucid::detect {
namespace {

using Step = NoiseLaw::Step;

/// Where the windows, from the darkest, are cut into steps. The ends are cut finer, as they span more.
constexpr std::array kStepEnds{1.0 / 32, 1.0 / 8,   1.0 / 4,   3.0 / 8,   1.0 / 2,     5.0 / 8,       3.0 / 4,
                               7.0 / 8,  15.0 / 16, 31.0 / 32, 63.0 / 64, 255.0 / 256, 1023.0 / 1024, 1.0};
constexpr Index kFewestWindows = 24;
/// Cells' edges can only add to a window's variance, so the lower quartile stands for a step. In white noise
/// it is this share of the truth.
constexpr double kQuietShare = 0.25, kQuietVariance = 0.69;
/// In variances of the rounding.
constexpr double kCoarseRounding = 4;
/// A step's variance scatters by this share over the root of its windows, and is off by the second in any
/// case.
constexpr double kWindowScatter = 0.7, kStepError = 0.03;

/// Such windows stand for the tissue if they are one in so many.
constexpr Index kMostPerPlain = 4;
/// Noise grows with the light if it does so by this factor from the darkest step to the brightest.
constexpr double kLeastGrowth = 1.15;
/// Coarse differences over fine ones, as a ratio of standard deviations, are 1 in white noise, and stay under
/// this among crowded nuclei. Fibres and interpolated voxels give 1.2 to 1.5.
constexpr double kWhiteRatio = 1.08;
/// The power of the excess by which noise at a cell's scale grows, as it does in smoothed white noise.
constexpr double kCorrelationPower = 4;
/// Noise that was smoothed over a pixel or two acts like white noise of up to so many times what its quietest
/// windows vary by.
constexpr double kMostSpreads = 20, kQuietestShare = 0.04;
/// Beyond this factor on the variance, the law is more guessed than measured.
constexpr float kSureCorrelation = 25;
/// The glare, which is reached at this excess.
constexpr double kMostGlare = 0.12, kGlareExcess = 1.08;
/// In a voxel whose background was subtracted, if nothing shows their number: few, so that dim cells are
/// kept.
constexpr float kUnknownPhotons = 15;
/// Zeros are not measurements in tissue that lies so many standard deviations above them.
constexpr float kLeastSigmasOverZero = 2.5F;
/// The banks of a line of zeros have at least this share of the tissue's level.
constexpr float kLitShare = 0.25F;
/// As shares of the background's range. An image with less noise than the first would give any ripple an
/// endless score, and is given the second.
constexpr float kNoNoise = 1e-4F, kLeastNoise = 1e-3F;

template <class Read>
float quantile_of(std::span<const NoiseWindow> windows, double share, Read read) {
  std::vector<float> values(windows.size());
  std::ranges::transform(windows, values.begin(), read);
  const auto place = values.begin() + static_cast<Index>(share * static_cast<double>(values.size()));
  std::ranges::nth_element(values, place);
  return *place;
}

/// What is left of a normal variance once this share of the values is cut off at zero.
double variance_left(double zeros) {
  // Beyond this, too little is left to scale up.
  constexpr double kMostZeros = 0.95;
  const auto below = [](double t) { return std::erfc(-t / std::numbers::sqrt2) / 2; };
  double t = 0;  // the mean, in standard deviations over zero, by bisection
  for (double step = 4; step > 1e-3; step /= 2) t += below(-t) > std::min(zeros, kMostZeros) ? step : -step;
  const double density = std::exp(-t * t / 2) / std::sqrt(2 * std::numbers::pi),
               mean = t * below(t) + density;
  return (1 + t * t) * below(t) + t * density - mean * mean;
}

std::vector<Step> steps_by(float NoiseWindow::*level, std::vector<NoiseWindow> windows, float rounding) {
  std::ranges::stable_sort(windows, {}, level);
  std::vector<Step> steps;
  Index begin = 0;
  for (const double share : kStepEnds) {
    const auto end = static_cast<Index>(share * static_cast<double>(windows.size()));
    if (share < 1 && std::min(end - begin, std::ssize(windows) - end) < kFewestWindows) continue;
    const auto part = std::span(windows).subspan(begin, end - begin);
    double zeros = 0;
    for (const NoiseWindow& window : part) zeros += window.zeros / static_cast<double>(part.size());
    double variance = quantile_of(part, kQuietShare, &NoiseWindow::fine_variance) / kQuietVariance;
    // Noise of under a grey level shows only where the light lies between two, so the quiet windows lack it.
    if (variance < kCoarseRounding * rounding) variance = quantile_of(part, 0.5, &NoiseWindow::fine_variance);
    variance = std::max(variance - rounding, variance / 4);
    steps.push_back(
        {part[part.size() / 2].*level, static_cast<float>(variance / variance_left(zeros)), end - begin});
    begin = end;
  }
  return steps;
}

const Step& nearest_step(const std::vector<Step>& steps, float level) {
  return *std::ranges::min_element(steps, {}, [&](const Step& step) { return std::abs(step.level - level); });
}

/// The slope of variance against brightness, through the typical step. A bright step below the line counts
/// most: one above it may hold cells' edges, and a dark one may lie outside the tissue. Zero if it hardly
/// rises.
float gain_of(const std::vector<Step>& steps, const Step& typical) {
  // The photons of a typical voxel are searched from 1 to a million.
  constexpr int kTrials = 300;
  constexpr double kTrialsPerDecade = 50, kDarkest = 1e-3, kBelow = 3;
  const auto line = [&](double gain, const Step& step) {
    return std::max(typical.variance + gain * (step.level - typical.level), kDarkest * typical.variance);
  };
  double best = 0, least = std::numeric_limits<double>::infinity();
  for (int trial = 0; trial <= kTrials; ++trial) {
    const double gain = std::sqrt(typical.variance / std::pow(10, trial / kTrialsPerDecade));
    double cost = 0;
    for (const Step& step : steps) {
      const double error = std::hypot(kStepError, kWindowScatter / std::sqrt(step.windows));
      const double off = std::log(step.variance / line(gain, step)) / error;
      cost += off > 0 || step.level < typical.level ? std::log1p(off * off)
                                                    : 2 * kBelow * std::log1p(off * off / kBelow);
    }
    if (cost >= least) continue;
    least = cost;
    best = gain;
  }
  return line(best, steps.back()) >= kLeastGrowth * line(best, steps.front()) ? static_cast<float>(best) : 0;
}

/// The windows that lie in tissue, and not around it: by their noise, which no offset changes.
std::vector<NoiseWindow> in_tissue(std::vector<NoiseWindow> windows, const std::vector<Step>& steps) {
  constexpr double kBright = 0.9;
  const float bright = quantile_of(windows, kBright, &NoiseWindow::background);
  const auto lit = std::ranges::lower_bound(steps.begin(), steps.end() - 1, bright, {}, &Step::level);
  auto first = lit;
  while (first != steps.begin() && std::prev(first)->variance > lit->variance / 3) --first;
  if (first != steps.begin())
    std::erase_if(windows, [&](const NoiseWindow& window) { return window.background < first->level; });
  return windows;
}

/// Once the background is subtracted, tissue and its far quieter surroundings lie at one level. The tissue's
/// noise then has to stand for both.
std::vector<NoiseWindow> without_levelled_surroundings(std::vector<NoiseWindow> windows) {
  // Hardly a window of the tissue has under this share of the variance of its noisier ones.
  constexpr double kNoisier = 0.85;
  constexpr float kLeastShare = 1.0F / 7;
  const float least = kLeastShare * quantile_of(windows, kNoisier, &NoiseWindow::fine_variance);
  std::vector<NoiseWindow> noisy = windows;
  std::erase_if(noisy, [&](const NoiseWindow& window) { return window.fine_variance < least; });
  const float sigma = std::sqrt(quantile_of(noisy, 0.5, &NoiseWindow::fine_variance));
  return quantile_of(noisy, 0.5, &NoiseWindow::background) < kLeastSigmasOverZero * sigma ? noisy : windows;
}

}  // namespace

NoiseLaw::NoiseLaw(const BinnedImage& image, const Index3& bin, const Context& context) {
  // Whole numbers are rounded, which leaves steps even where there is no noise. Binning evens them out in
  // part.
  const VoxelType type = image.source().type;
  if (type != VoxelType::kFloat32 && type != VoxelType::kFloat64)
    rounding_ = 1.0F / 12 / static_cast<float>(voxel_count(image.factors()));
  least_variance_ = rounding_ * static_cast<float>(image.factors()[2]);
  std::vector<NoiseWindow> windows = sample_noise(image, bin, context);
  if (windows.empty()) return;
  windows = without_levelled_surroundings(std::move(windows));

  by_background_ = steps_by(&NoiseWindow::background, windows, rounding_);
  const std::vector<NoiseWindow> tissue = in_tissue(windows, by_background_);
  const Step typical = fit_light(windows, tissue);
  fit_correlation(tissue);
  find_lit_level(windows);

  const auto [darkest, brightest] = std::ranges::minmax(windows, {}, &NoiseWindow::background);
  const float range = brightest.background - darkest.background;
  if (std::sqrt(typical.variance) < kNoNoise * range)
    least_variance_ = std::max(least_variance_, kLeastNoise * range * kLeastNoise * range);
  quietest_ = variance(std::ranges::min(by_background_, {}, &Step::variance).level);
}

Step NoiseLaw::fit_light(const std::vector<NoiseWindow>& windows, const std::vector<NoiseWindow>& tissue) {
  const std::vector<Step> by_mean = steps_by(&NoiseWindow::mean, windows, rounding_);
  const Step typical = nearest_step(by_mean, quantile_of(tissue, 0.5, &NoiseWindow::mean));
  tissue_level_ = typical.level;
  gain_ = gain_of(by_mean, typical);
  if (typical.level > kLeastSigmasOverZero * std::sqrt(typical.variance)) {
    never_zero_above_ = kLitShare * typical.level;
    leave_out_edges(windows, tissue);
  } else if (kLeastGrowth * by_mean.back().variance <
             std::ranges::max(by_mean, {}, &Step::variance).variance) {
    // With the background subtracted, only the cells can show how noise grows, and these do not.
    gain_ = std::sqrt(typical.variance / kUnknownPhotons);
  }
  if (gain_ > 0) dark_ = std::min(typical.level - typical.variance / gain_, by_background_.front().level);
  return typical;
}

void NoiseLaw::leave_out_edges(std::vector<NoiseWindow> windows, const std::vector<NoiseWindow>& tissue) {
  const auto has_edge = [&](const NoiseWindow& window) {
    return window.spread > kPlainSpread * variance(window.background);
  };
  if (std::ranges::count_if(tissue, std::not_fn(has_edge)) * kMostPerPlain <= std::ssize(tissue)) return;
  std::erase_if(windows, has_edge);
  by_background_ = steps_by(&NoiseWindow::background, windows, rounding_);
  // Cells also widen the range of brightness, without which seams sway the line. Both faults steepen it.
  const std::vector<Step> by_mean = steps_by(&NoiseWindow::mean, windows, rounding_);
  if (const float gain = gain_of(by_mean, nearest_step(by_mean, tissue_level_)); gain > 0)
    gain_ = std::min(gain_, gain);
}

void NoiseLaw::fit_correlation(const std::vector<NoiseWindow>& tissue) {
  const double ratio = std::sqrt(quantile_of(
      tissue, 0.5, [](const NoiseWindow& window) { return window.coarse_variance / window.fine_variance; }));
  const double excess = std::max(ratio / kWhiteRatio, 1.0);
  // Bright, smooth cells that fill the image would drive this far beyond what the pixels vary by at all.
  const double ceiling =
      kMostSpreads * quantile_of(tissue, kQuietestShare, &NoiseWindow::spread) / variance(tissue_level_);
  correlation_ =
      static_cast<float>(std::min(std::pow(excess, 2 * kCorrelationPower), std::max(ceiling, 1.0)));
  glare_ = static_cast<float>(kMostGlare * std::min((excess - 1) / (kGlareExcess - 1), 1.0));
}

// By the noise too, which no offset changes.
bool NoiseLaw::is_far_darker(float level, float tissue) const {
  return level < kOutsideShare * tissue || variance(level) < kOutsideShare * variance(tissue);
}

void NoiseLaw::find_lit_level(std::vector<NoiseWindow> windows) {
  // Where less than the second share is brighter than the darkest, that is signal and the rest is tissue.
  constexpr double kDarkest = 0.03, kLeastTissue = 0.15;
  lit_level_ = quantile_of(windows, 0.5, &NoiseWindow::background);
  const float darkest = quantile_of(windows, kDarkest, &NoiseWindow::background);
  const double fewest = kLeastTissue * static_cast<double>(windows.size());
  const auto leave_out = [&](const auto& lies_outside) {
    std::erase_if(windows, [&](const NoiseWindow& window) { return lies_outside(window.background); });
    if (static_cast<double>(windows.size()) > fewest)
      lit_level_ = quantile_of(windows, 0.5, &NoiseWindow::background);
  };
  // Dim tissue is hardly brighter than the camera's offset, and a halo around bright tissue is far over it.
  leave_out([&](float level) { return level <= darkest + std::sqrt(variance(darkest)); });
  leave_out([&](float level) { return !is_far_darker(darkest, level); });
}

float NoiseLaw::variance(float background) const {
  if (by_background_.empty()) return least_variance_;
  const auto above = std::ranges::upper_bound(by_background_, background, {}, &Step::level);
  const Step& below = above == by_background_.begin() ? *above : *std::prev(above);
  float slope = 0;
  if (above == by_background_.end()) {
    slope = gain_;
  } else if (above != by_background_.begin()) {
    slope = (above->variance - below.variance) / (above->level - below.level);
  }
  const float own = below.variance + slope * (background - below.level);
  return std::max(correlation_ * own, least_variance_);
}

void NoiseLaw::announce(const Log& log) const {
  const float typical = variance(tissue_level_);
  log.info(
      "Tissue of {:.4g} has a noise of {:.3g}{}.", tissue_level_, std::sqrt(typical),
      gain_ > 0 ? fmt::format(", as of {:.3g} photons", std::pow(light(tissue_level_), 2) / typical) : "");
  if (correlation_ > kSureCorrelation) {
    log.warn(
        "Neighbouring pixels are so alike that the noise cannot be measured well, as after smoothing or "
        "deconvolution. Look at what is found, or use the camera's own images.");
  }
}

float NoiseLaw::light(float background) const { return gain_ > 0 ? std::max(background - dark_, 0.0F) : 0; }

}  // namespace pellucid::detect
