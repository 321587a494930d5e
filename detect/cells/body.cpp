#include "detect/cells/body.hpp"

#include <numbers>

#include "detect/cells/peak_shape.hpp"

namespace pellucid::detect {
namespace {

constexpr double kRayStep = 0.15;
/// How far a ray goes in a cell of the usual size.
constexpr double kUsualRay = 1.2;
/// A body's brightness is a mean over this radius.
constexpr double kCore = 0.12;
/// A ray has left the body once it has stayed under half the brightness by this many voxels' noise, summed
/// over its steps.
constexpr float kEdgeNoises = 2;
/// From this width on, the response has its maxima at a body's rim.
constexpr double kLargeWidth = 1.25;
/// Around such a maximum, the body is at least this wide; or at its poles, where it is deep, this.
constexpr double kLeastRimWidth = 1, kLeastPoleWidth = 0.7;
/// In a round body, the second shortest ray has this share of the second longest: one may meet a neighbour.
constexpr double kLeastRoundness = 0.72;
/// Its rim and its middle are as bright as each other, to within this share. Touching cells' are not.
constexpr float kLeastEvenness = 0.7F;
constexpr int kMostMoves = 3;

}  // namespace

BodyFinder::BodyFinder(const FilteredBlock& block, const Scales& scales, const Index3& peak, float base,
                       float noise)
    : image_(block.image()),
      response_(block.response()),
      scales_(scales),
      peak_(peak),
      reach_(intersect(around(peak, scales.body_reach), Box::of(scales.grid.shape))),
      first_(to_real(reach_.begin)),
      last_(to_real(grown(reach_, {-1, -1, -1}).end)),
      base_(base),
      noise_(noise) {}

Real3 BodyFinder::ray(int number) {
  constexpr double kSlant = std::numbers::sqrt2 / 2;
  constexpr std::array<double, kRays> kSines{0, kSlant, 1, kSlant, 0, -kSlant, -1, -kSlant};
  return {0, kSines[number], kSines[(number + kRays / 4) % kRays]};
}

[[gnu::always_inline]] inline float BodyFinder::brightness_in(const float* plane, double y, double x) const {
  if (!(y >= first_[1] - 0.5 && y <= last_[1] + 0.5 && x >= first_[2] - 0.5 && x <= last_[2] + 0.5)) return 0;
  y = std::clamp(y, first_[1], last_[1]);
  x = std::clamp(x, first_[2], last_[2]);
  const auto row = static_cast<Index>(y), column = static_cast<Index>(x);
  const auto down = static_cast<float>(y - static_cast<double>(row)),
             along = static_cast<float>(x - static_cast<double>(column));
  const float *const top = plane + image_.offset(row, column), *const bottom = top + image_.width();
  const float upper = top[0] + along * (top[1] - top[0]), lower = bottom[0] + along * (bottom[1] - bottom[0]);
  return upper + down * (lower - upper) - base_;
}

[[gnu::always_inline]] inline float BodyFinder::brightness_at(const Real3& place) const {
  const double from_face = place[0] + 0.5;
  if (!(from_face >= first_[0] && from_face < last_[0] + 1)) return 0;
  return brightness_in(image_.plane(static_cast<Index>(from_face)), place[1], place[2]);
}

double BodyFinder::edge(const Real3& from, const Real3& direction, float top, double longest) const {
  // Along z, a step is a plane.
  const double stride = direction[0] == 0 ? kRayStep : 1 / scales_.diameter[0];
  const Real3 move = scales_.moved({}, direction, stride);
  const auto steps = static_cast<int>(longest / stride) + 1;
  // The edge lies where the sum of the brightness over its half is highest, which single dark pixels do not
  // move.
  float sum = 0, highest = 0, inside = top / 2, outside = 0;
  int last_inside = 0;
  Real3 place = from;
  for (int step = 1; step <= steps && sum >= highest - kEdgeNoises * noise_; ++step) {
    place = {place[0] + move[0], place[1] + move[1], place[2] + move[2]};
    const float over_half = brightness_at(place) - top / 2;
    sum += over_half;
    if (step == last_inside + 1) outside = over_half;
    if (sum < highest) continue;
    highest = sum;
    inside = over_half;
    last_inside = step;
  }
  if (last_inside == steps || !(inside > outside)) return longest;
  return std::min((last_inside + static_cast<double>(inside / (inside - outside))) * stride, longest);
}

BodyFinder::Outline BodyFinder::outline(const Real3& centre, double longest) const {
  const Real3 from{std::round(centre[0]), centre[1], centre[2]};
  Outline found{brightness_at(from)};
  for (int i = 0; i < kRays; ++i) found.top += brightness_at(scales_.moved(from, ray(i), kCore));
  found.top /= kRays + 1;
  if (!(found.top > 0)) return {};
  for (int i = 0; i < kRays; ++i) found.across[i] = edge(from, ray(i), found.top, longest);
  const double below = (centre[0] - from[0]) / scales_.diameter[0];
  found.up = edge(from, {-1, 0, 0}, found.top, longest) + below;
  found.down = edge(from, {1, 0, 0}, found.top, longest) - below;
  return found;
}

Body BodyFinder::body_of(const Real3& centre, const Outline& outline) const {
  // The median leaves out the rays that run into a neighbour.
  std::array<double, kRays> sorted = outline.across;
  std::ranges::sort(sorted);
  return {centre, outline.top, sorted[kRays / 2 - 1] + sorted[kRays / 2], outline.up + outline.down};
}

Body BodyFinder::at(const Real3& centre) const { return body_of(centre, outline(centre, kUsualRay)); }

std::optional<Body> BodyFinder::large_around(const Body& part) const {
  if (part.width < (part.depth < kLargeWidth ? kLeastRimWidth : kLeastPoleWidth)) return std::nullopt;
  Outline seen = outline(part.centre, 2 * kLargestRadius);
  const float rim = seen.top;
  Body body = part;
  for (int move = 0; move < kMostMoves; ++move) {
    // A chord's middle is the centre's projection on it. The four chords of a plane count each axis twice.
    Real3 shift{(seen.down - seen.up) / 2, 0, 0};
    for (int i = 0; i < kRays / 2; ++i) {
      for (const int axis : {1, 2})
        shift[axis] += (seen.across[i] - seen.across[i + kRays / 2]) / 4 * ray(i)[axis];
    }
    const Real3 centre = scales_.moved(body.centre, shift, 1);
    const bool has_arrived = distance_between(shift, {}) < kRayStep;
    if (!has_arrived) seen = outline(centre, kLargestRadius + kRayStep);
    body = body_of(centre, seen);
    if (body.width < kLargeWidth || std::min(rim, seen.top) < kLeastEvenness * std::max(rim, seen.top))
      return std::nullopt;
    if (has_arrived) break;
  }
  std::ranges::sort(seen.across);
  if (seen.across[1] < kLeastRoundness * seen.across[kRays - 2] ||
      std::max(body.width, body.depth) > 2 * kLargestRadius ||
      !scales_.holds(body.centre, body.width, body.depth, part.centre) || goes_on_aslant(body))
    return std::nullopt;
  return body;
}

bool BodyFinder::goes_on_aslant(const Body& body) const {
  // In radii. A thick vessel that crosses the planes looks round in each, but is bright here on both sides.
  constexpr double kBeyond = 1.7;
  for (const double steepness : {0.5, 0.8}) {
    for (int i = 0; i < kRays; ++i) {
      const double flat = std::sqrt(1 - steepness * steepness) * body.width / 2;
      const Real3 radius{steepness * std::max(body.depth, body.width) / 2, flat * ray(i)[1],
                         flat * ray(i)[2]};
      if (std::min(brightness_at(scales_.moved(body.centre, radius, kBeyond)),
                   brightness_at(scales_.moved(body.centre, radius, -kBeyond))) > body.brightness / 2)
        return true;
    }
  }
  return false;
}

bool BodyFinder::has_higher_peak(const Body& body) const {
  const float own = response_.at(peak_);
  Index3 radius{};
  for (int axis = 0; axis < 3; ++axis)
    radius[axis] = std::llround((axis == 0 ? body.depth : body.width) / 2 * scales_.diameter[axis]) + 1;
  bool found = false;
  for_each_voxel(intersect(around(nearest_voxel(body.centre, scales_.grid.shape), radius), reach_),
                 [&](const Index3& voxel) {
                   const float value = response_.at(voxel);
                   found = found || ((value > own || (value == own && voxel > peak_)) &&
                                     scales_.holds(body.centre, body.width, body.depth, to_real(voxel)) &&
                                     is_local_maximum(response_, voxel));
                 });
  return found;
}

}  // namespace pellucid::detect
