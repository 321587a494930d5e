#include "detect/peak_shape.hpp"

#include <numbers>

namespace pellucid::detect {
namespace {

// Lengths are in diameters.

/// Between two cells, the response falls under this share of the weaker one's, and by more than the noise.
constexpr float kNeck = 0.88F;
/// How far a body is searched for a stronger peak.
constexpr double kBodyReach = 1.5;
/// A ridge goes on while it stays between these shares of its height at the peak.
constexpr float kRidgeFloor = 0.4F, kRidgeCeiling = 2;
/// It is too long with this length to both sides together, or kRidgeReach to one.
constexpr double kLongestBody = 3.5;
constexpr double kRayStep = 0.1;
constexpr int kRays = 8;

Real3 normalised(Real3 direction) {
  const double length = distance_between(direction, {});
  for (double& part : direction) part /= length;
  return direction;
}

}  // namespace

bool is_local_maximum(const PlaneRing& values, const Index3& voxel) {
  const float own = values.at(voxel);
  for (const Index dz : {0, -1, 1}) {
    const float* const middle = values.plane(voxel[0] + dz) + values.offset(voxel[1], voxel[2]);
    for (Index dy = -1; dy <= 1; ++dy) {
      for (Index dx = -1; dx <= 1; ++dx) {
        const float other = middle[dy * values.width() + dx];
        if (other > own || (other == own && Index3{dz, dy, dx} > Index3{})) return false;
      }
    }
  }
  return true;
}

PeakShape::PeakShape(const FilteredBlock& block, const Scales& scales, const Index3& peak)
    : block_(block), scales_(scales), peak_(peak), centre_(to_real(peak)) {
  const PlaneRing& response = block.response();
  for (int axis = 0; axis < 3; ++axis) {
    if (peak[axis] == 0 || peak[axis] + 1 == scales.grid.shape[axis]) continue;
    Index3 before = peak, after = peak;
    --before[axis];
    ++after[axis];
    const double rise = response.at(peak) - response.at(before),
                 fall = response.at(peak) - response.at(after);
    centre_[axis] += (rise - fall) / (2 * (rise + fall));  // the top of a parabola
  }
}

bool PeakShape::belongs_to_another(float noise) const {
  const PlaneRing& response = block_.response();
  const float top = response.at(peak_), neck = std::min(kNeck * top, top - noise);
  Index3 reach{};
  for (int axis = 0; axis < 3; ++axis) reach[axis] = std::llround(kBodyReach * scales_.diameter[axis]);
  const Box near = intersect(around(peak_, reach), Box::of(scales_.grid.shape));

  // Floods all that rises above the neck.
  std::vector<bool> flooded(near.count());
  std::vector<Index3> front{peak_};
  bool meets_higher = false;
  while (!front.empty() && !meets_higher) {
    const Index3 voxel = front.back();
    front.pop_back();
    for_each_voxel(intersect(around(voxel, {1, 1, 1}), near), [&](const Index3& next) {
      if (next == peak_ || flooded[near.offset(next)]) return;
      flooded[near.offset(next)] = true;
      const float value = response.at(next);
      meets_higher = meets_higher || value > top || (value == top && next > peak_);
      if (value > neck) front.push_back(next);
    });
  }
  return meets_higher;
}

Real3 PeakShape::moved(const Real3& from, const Real3& direction, double length) const {
  Real3 to = from;
  for (int axis = 0; axis < 3; ++axis) to[axis] += length * direction[axis] * scales_.diameter[axis];
  return to;
}

Real3 PeakShape::flattest_direction() const {
  // Of the 13 axes through a cube's neighbours, the one along which it stays highest. The ridge then corrects
  // it.
  Real3 best{};
  float highest = -std::numeric_limits<float>::infinity();
  for_each_voxel(around({}, {1, 1, 1}), [&](const Index3& step) {
    if (step == Index3{}) return;
    const Real3 direction = normalised(to_real(step));
    const float height = block_.response().between(moved(centre_, direction, 2 * kRidgeStep));
    if (height <= highest) return;
    highest = height;
    best = direction;
  });
  return best;
}

double PeakShape::ridge_length(Real3 direction) const {
  constexpr double kTurn = 0.45;  // the tangent of the sharpest turn in a step
  const PlaneRing& response = block_.response();
  const float top = response.between(centre_);
  Real3 position = centre_;
  double length = 0;
  while (length < kRidgeReach) {
    const Real3 straight = direction;
    float highest = response.between(moved(position, straight, kRidgeStep));
    for (int turn = 0; turn < 6; ++turn) {
      Real3 turned = straight;
      turned[turn / 2] += turn % 2 == 0 ? kTurn : -kTurn;
      turned = normalised(turned);
      const float height = response.between(moved(position, turned, kRidgeStep));
      if (height <= highest) continue;
      highest = height;
      direction = turned;
    }
    if (highest < kRidgeFloor * top || highest > kRidgeCeiling * top) break;
    position = moved(position, direction, kRidgeStep);
    length += kRidgeStep * std::hypot(direction[0] / kDepthSlack, direction[1], direction[2]);
  }
  return length;
}

bool PeakShape::is_elongated() const {
  const Real3 forward = flattest_direction();
  const double ahead = ridge_length(forward), behind = ridge_length({-forward[0], -forward[1], -forward[2]});
  return std::max(ahead, behind) >= kRidgeReach || ahead + behind >= kLongestBody;
}

double PeakShape::half_width(const Real3& from, const Real3& direction, float top) const {
  float last = top;
  for (int step = 1; step * kRayStep < kLongestRay; ++step) {
    const float value = block_.foreground().between(moved(from, direction, step * kRayStep));
    if (value < top / 2) return (step - (top / 2 - value) / (last - value)) * kRayStep;
    last = value;
  }
  return kLongestRay;
}

PeakShape::Body PeakShape::body() const {
  // Its brightness is a mean over this radius.
  constexpr double kCore = 0.12;
  const Real3 from{to_real(peak_)[0], centre_[1], centre_[2]};
  const auto ray = [](int number) {
    const double angle = 2 * std::numbers::pi * number / kRays;
    return Real3{0, std::sin(angle), std::cos(angle)};
  };
  float top = block_.foreground().between(from);
  for (int i = 0; i < kRays; ++i) top += block_.foreground().between(moved(from, ray(i), kCore));
  top /= kRays + 1;
  if (!(top > 0)) return {};

  // The median leaves out the rays that run into a neighbour.
  std::array<double, kRays> widths{};
  for (int i = 0; i < kRays; ++i) widths[i] = half_width(from, ray(i), top);
  std::ranges::sort(widths);
  const double across = widths[kRays / 2 - 1] + widths[kRays / 2];
  const double deep = half_width(from, {1, 0, 0}, top) + half_width(from, {-1, 0, 0}, top);
  return {top, {across * scales_.size.diameter_um, deep * scales_.size.depth_um}};
}

}  // namespace pellucid::detect
