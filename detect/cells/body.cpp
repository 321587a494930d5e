#include "detect/cells/body.hpp"

#include <numbers>

#include "detect/cells/peak_shape.hpp"

namespace pellucid::detect {
namespace {

constexpr double kRayStep = 0.1;
/// How far a ray goes in a cell of the usual size.
constexpr double kUsualRay = 1.2;
/// A body's brightness is a mean over this radius.
constexpr double kCore = 0.12;
/// A ray has left the body once it has stayed under half the brightness by this many voxels' noise, summed over
/// its steps.
constexpr float kEdgeNoises = 3;
/// From this width on, the response has its maxima at a body's rim.
constexpr double kLargeWidth = 1.25;
/// In a round body, the second shortest ray has this share of the second longest: one may meet a neighbour.
constexpr double kLeastRoundness = 0.72;
/// Its rim and its middle are as bright as each other, to within this share. Touching cells' are not.
constexpr float kLeastEvenness = 0.7F;
constexpr int kMostMoves = 4;

}  // namespace

BodyFinder::BodyFinder(const FilteredBlock& block, const Scales& scales, const Index3& peak, float base,
                       float noise)
    : block_(block),
      scales_(scales),
      peak_(peak),
      reach_(intersect(grown(around(peak, scales.peak_reach), {-1, -1, -1}), Box::of(scales.grid.shape))),
      base_(base),
      noise_(noise) {}

Real3 BodyFinder::ray(int number) {
  constexpr double kSlant = std::numbers::sqrt2 / 2;
  constexpr std::array<double, kRays> kSines{0, kSlant, 1, kSlant, 0, -kSlant, -1, -kSlant};
  return {0, kSines[number], kSines[(number + kRays / 4) % kRays]};
}

float BodyFinder::brightness_at(const Real3& place) const {
  Real3 within = place;
  for (int axis = 0; axis < 3; ++axis) {
    const double first = to_real(reach_.begin)[axis], last = to_real(reach_.end)[axis] - 1;
    if (place[axis] < first - 0.5 || place[axis] > last + 0.5) return 0;
    within[axis] = std::clamp(place[axis], first, last);
  }
  return block_.image().between(within) - base_;
}

double BodyFinder::edge(const Real3& from, const Real3& direction, float top, double longest) const {
  // The edge lies where the sum of the brightness over its half is highest, which single dark pixels do not move.
  double edge = longest;
  float last = top, sum = 0, highest = 0;
  for (int step = 1; step * kRayStep < longest && sum >= highest - kEdgeNoises * noise_; ++step) {
    const float value = brightness_at(scales_.moved(from, direction, step * kRayStep));
    if (sum == highest && value < top / 2) edge = (step - (top / 2 - value) / (last - value)) * kRayStep;
    sum += value - top / 2;
    if (sum >= highest) {
      highest = sum;
      edge = longest;
    }
    last = value;
  }
  return edge;
}

BodyFinder::Outline BodyFinder::outline(const Real3& from, double longest) const {
  Outline found{brightness_at(from)};
  for (int i = 0; i < kRays; ++i) found.top += brightness_at(scales_.moved(from, ray(i), kCore));
  found.top /= kRays + 1;
  if (!(found.top > 0)) return {};
  for (int i = 0; i < kRays; ++i) found.across[i] = edge(from, ray(i), found.top, longest);
  found.up = edge(from, {-1, 0, 0}, found.top, longest);
  found.down = edge(from, {1, 0, 0}, found.top, longest);
  return found;
}

Body BodyFinder::body_of(const Real3& centre, const Outline& outline) const {
  // The median leaves out the rays that run into a neighbour.
  std::array<double, kRays> sorted = outline.across;
  std::ranges::sort(sorted);
  return {centre, outline.top, sorted[kRays / 2 - 1] + sorted[kRays / 2], outline.up + outline.down};
}

Body BodyFinder::at(const Real3& centre) const {
  return body_of(centre, outline({to_real(peak_)[0], centre[1], centre[2]}, kUsualRay));
}

std::optional<Body> BodyFinder::large_around(const Real3& place) const {
  Real3 centre = place;
  Outline seen = outline(centre, 2 * kLargestRadius);
  const float rim = seen.top;
  for (int move = 0; move < kMostMoves; ++move) {
    // A chord's middle is the centre's projection on it. The four chords of a plane count each axis twice.
    Real3 shift{(seen.down - seen.up) / 2, 0, 0};
    double longest = 0;
    for (int i = 0; i < kRays / 2; ++i) {
      const double ahead = seen.across[i], behind = seen.across[i + kRays / 2];
      for (const int axis : {1, 2}) shift[axis] += (ahead - behind) / 4 * ray(i)[axis];
      longest = std::max(longest, ahead + behind);
    }
    if (longest < kLargeWidth - kRayStep) return std::nullopt;
    if (distance_between(shift, {}) < kRayStep / 2) break;
    centre = scales_.moved(centre, shift, 1);
    seen = outline(centre, 2 * kLargestRadius);
  }

  const Body body = body_of(centre, seen);
  std::ranges::sort(seen.across);
  const bool is_round = seen.across[1] >= kLeastRoundness * seen.across[kRays - 2];
  const bool is_even = std::min(rim, seen.top) >= kLeastEvenness * std::max(rim, seen.top);
  if (body.width < kLargeWidth || std::max(body.width, body.depth) > 2 * kLargestRadius || !is_round ||
      !is_even || !scales_.holds(body.centre, body.width, body.depth, place) || goes_on_aslant(body))
    return std::nullopt;
  return body;
}

bool BodyFinder::goes_on_aslant(const Body& body) const {
  // In radii. A thick vessel that crosses the planes looks round in each, but is bright here on both sides.
  constexpr double kBeyond = 1.7;
  for (const double steepness : {0.5, 0.8}) {
    for (int i = 0; i < kRays; ++i) {
      const double flat = std::sqrt(1 - steepness * steepness) * body.width / 2;
      const Real3 radius{steepness * std::max(body.depth, body.width) / 2, flat * ray(i)[1], flat * ray(i)[2]};
      if (std::min(brightness_at(scales_.moved(body.centre, radius, kBeyond)),
                   brightness_at(scales_.moved(body.centre, radius, -kBeyond))) > body.brightness / 2)
        return true;
    }
  }
  return false;
}

bool BodyFinder::has_higher_peak(const Body& body) const {
  const PlaneRing& response = block_.response();
  const float own = response.at(peak_);
  Index3 radius{};
  for (int axis = 0; axis < 3; ++axis)
    radius[axis] = std::llround((axis == 0 ? body.depth : body.width) / 2 * scales_.diameter[axis]) + 1;
  bool found = false;
  for_each_voxel(intersect(around(nearest_voxel(body.centre, scales_.grid.shape), radius), reach_),
                 [&](const Index3& voxel) {
                   const float value = response.at(voxel);
                   found = found || ((value > own || (value == own && voxel > peak_)) &&
                                     scales_.holds(body.centre, body.width, body.depth, to_real(voxel)) &&
                                     is_local_maximum(response, voxel));
                 });
  return found;
}

}  // namespace pellucid::detect
