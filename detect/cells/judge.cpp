#include "detect/cells/judge.hpp"

#include "detect/cells/body.hpp"
#include "detect/cells/peak_shape.hpp"

namespace pellucid::detect {
namespace {

// Lengths are in diameters.

/// The share of a cell's own photon noise, at its top, that reaches the response.
constexpr float kOwnNoise = 0.85F;
/// That matters near the threshold alone, so it counts up to a height of so many times the noise.
constexpr float kMostOwnHeight = 10;
/// With few photons, the default threshold then lies 6.8 standard deviations out.
constexpr double kPhotonWeight = 0.93;
/// With many photons, it is the tissue's mottle that limits what people call a cell. Its variance is then
/// this many times the photons', for cells as deep as they are wide. A deeper filter averages photons but not
/// mottle, so the count hardly follows the depth.
constexpr double kMottle = 4.8;
/// Half of that is reached where the light is so many times the response's photon noise. It sets in by the
/// sixth power.
constexpr double kMottleLight = 37;
/// And however many there are, the response varies by this share of the light.
constexpr float kLeastMottle = 0.006F;
/// An image without noise gives this.
constexpr float kMostScore = 1000;

/// Noise and texture make narrow peaks, so the score falls in proportion under this width.
constexpr double kFullWidth = 0.8;
/// It also falls on a ridge longer than two touching cells make: by this rate for each further diameter.
constexpr double kPairRidge = 2, kRidgeDecay = 0.6;
/// A ridge is a vessel, a fibre or a surface with this length to both sides together, or kRidgeReach to one.
constexpr double kLongestRidge = 3.5;
/// A speck is narrower than the first, is a flake thinner than that, or is smaller than a ball of the second.
/// Smoothing takes it down by the third, which tells it from a dim cell whose width is lost in the noise.
constexpr double kLeastWidth = 0.42, kLeastBall = 0.45;
constexpr float kSpeckSharpness = 2.5F;
/// A step in the background, as at a seam or the surface, leaves bumps of up to its own height. It is one if
/// it is so many times the noise, and this share of the light.
constexpr float kLeastStep = 8, kLeastStepShare = 0.4F;
/// A cell's brightness is up to so many times its smoothed height. The height follows the background more
/// closely.
constexpr float kUsualSharpness = 2.1F;
/// Dirt gathers at the surface, so a cell there must have this width.
constexpr double kSurfaceWidth = 0.55;
/// Two peaks are apart if the response dips between them by so many times the photon noise.
constexpr float kLeastNeck = 1.5F;

/// The standard deviations of the response at a peak.
struct Noise {
  Noise(const Scales& scales, const NoiseLaw& law, float background, float height) {
    const float variance = law.variance(background), light = law.light(background);
    const float lit = light > 0 ? light / (scales.response_noise * std::sqrt(variance)) : 0;
    const double square = lit * lit / (kMottleLight * kMottleLight),
                 reached = 1 - 1 / (1 + square * square * square);
    const auto weight = static_cast<float>(kPhotonWeight + kMottle * reached * scales.size.depth_um /
                                                               scales.size.diameter_um);
    const auto take = [&](float voxel_variance) {
      voxel = std::sqrt(voxel_variance);
      photon = scales.response_noise * voxel;
      total = std::sqrt(weight * photon * photon + kLeastMottle * light * kLeastMottle * light);
    };
    take(variance);
    take(std::max(variance,
                  kOwnNoise * (variance + law.added_variance(std::min(height, kMostOwnHeight * total)))));
  }

  float voxel = 0;  ///< of the image itself
  float photon = 0, total = 0;
};

bool is_speck(const Body& body, const Scales& scales, float height) {
  // A stack that is thinner than a cell cannot show how deep one is.
  const bool is_cut = to_real(scales.grid.shape)[0] < scales.diameter[0];
  const double depth = is_cut ? body.width : body.depth * scales.size.depth_um / scales.size.diameter_um;
  return (body.width < kLeastWidth || depth < std::min(kLeastWidth, body.width / 2) ||
          std::cbrt(body.width * body.width * depth) < kLeastBall) &&
         body.brightness > kSpeckSharpness * height;
}

/// Up to one.
float distance_to_face(const Scales& scales, const Real3& centre) {
  double nearest = 1;
  for (int axis = 0; axis < 3; ++axis) {
    const double voxels = std::min(centre[axis], to_real(scales.grid.shape)[axis] - 1 - centre[axis]);
    nearest = std::min(nearest, voxels / scales.diameter[axis]);
  }
  return static_cast<float>(nearest);
}

}  // namespace

float least_response(const Scales& scales, float variance) {
  return static_cast<float>(kLeastScore * scales.response_noise * std::sqrt(kPhotonWeight * variance));
}

std::optional<Find> judge(const FilteredBlock& block, const Scales& scales, const NoiseLaw& law,
                          const Index3& peak) {
  const float response = block.response().at(peak);
  const float background = block.patches().background_at(peak);
  // Most peaks are noise, and this is the quickest way to tell.
  if (response < least_response(scales, law.variance(background)) ||
      !is_local_maximum(block.response(), peak))
    return std::nullopt;
  const float height = block.smoothed().at(peak);
  const Noise noise(scales, law, background, height);
  double score = response / std::max(noise.total, response / kMostScore);
  if (score < kLeastScore) return std::nullopt;

  const PeakShape shape(block, scales, peak);
  Body body = BodyFinder(block, scales, peak, background, noise.voxel).at(shape.centre());
  const double width = body.width;
  score *= std::min(width / kFullWidth, 1.0);
  if (score < kLeastScore) return std::nullopt;
  const float highest = std::max(block.patches().highest_response_around(peak), response);
  if (response < law.glare() * highest) return std::nullopt;

  const auto [dark, bright] = block.patches().backgrounds_around(peak);
  const BodyFinder from_darkest(block, scales, peak, dark, noise.voxel);
  const float step = bright - dark;
  double ridge = 0;
  if (const std::optional<Body> large = from_darkest.large_around(body)) {
    if (from_darkest.has_higher_peak(*large)) return std::nullopt;
    body = *large;
  } else {
    const bool at_step = step > kLeastStep * noise.photon && step > kLeastStepShare * law.light(bright);
    if (is_speck(body, scales, height) ||
        (at_step && (std::min(body.brightness, kUsualSharpness * height) < step ||
                     (width < kSurfaceWidth && law.is_outside(dark)))))
      return std::nullopt;
    const auto [ahead, behind] = shape.ridge_lengths();
    ridge = ahead + behind;
    score *= std::exp(-kRidgeDecay * std::max(ridge - kPairRidge, 0.0));
    if (score < kLeastScore || std::max(ahead, behind) >= kRidgeReach || ridge >= kLongestRidge ||
        shape.belongs_to_another(kLeastNeck * noise.photon))
      return std::nullopt;
  }

  // Ratios to the height are bounded, as a peak in a hollow has next to none.
  constexpr float kLeastHeight = 0.2F;
  const float top = std::max(height, kLeastHeight * response);
  const float sigma = std::max(noise.photon, response / kMostScore);
  const CellFeatures features{static_cast<float>(std::log(score)),
                              std::log(response / sigma),
                              std::log1p(law.light(background) / sigma),
                              std::asinh(step / sigma),
                              std::asinh((background - dark) / sigma),
                              static_cast<float>(body.width),
                              static_cast<float>(body.depth * scales.size.depth_um / scales.size.diameter_um),
                              std::log(top / response),
                              std::min(body.brightness / top, 4.0F),
                              static_cast<float>(ridge),
                              std::min(step / top, 2.0F),
                              std::log(response / highest),
                              distance_to_face(scales, body.centre)};
  return Find{body.centre,
              {body.width * scales.size.diameter_um, body.depth * scales.size.depth_um},
              body.brightness,
              background,
              static_cast<float>(score),
              features};
}

}  // namespace pellucid::detect
