#include "detect/cells/peak_shape.hpp"

namespace pellucid::detect {
namespace {

// Lengths are in diameters.

/// Between two cells, the response falls under this share of the weaker one's, and by more than the noise.
constexpr float kNeck = 0.88F;
/// How far a body is searched for a stronger peak.
constexpr double kBodyReach = 1.5;
/// A ridge goes on while it stays between these shares of its height at the peak.
constexpr float kRidgeFloor = 0.4F, kRidgeCeiling = 2;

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

Real3 PeakShape::flattest_direction() const {
  // Of the 13 axes through a cube's neighbours, the one along which it stays highest. The ridge then corrects
  // it.
  Real3 best{};
  float highest = -std::numeric_limits<float>::infinity();
  for_each_voxel(around({}, {1, 1, 1}), [&](const Index3& step) {
    if (step == Index3{}) return;
    const Real3 direction = normalised(to_real(step));
    const float height = block_.response().between(scales_.moved(centre_, direction, 2 * kRidgeStep));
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
    float highest = response.between(scales_.moved(position, straight, kRidgeStep));
    for (int turn = 0; turn < 6; ++turn) {
      Real3 turned = straight;
      turned[turn / 2] += turn % 2 == 0 ? kTurn : -kTurn;
      turned = normalised(turned);
      const float height = response.between(scales_.moved(position, turned, kRidgeStep));
      if (height <= highest) continue;
      highest = height;
      direction = turned;
    }
    if (highest < kRidgeFloor * top || highest > kRidgeCeiling * top) break;
    position = scales_.moved(position, direction, kRidgeStep);
    length += kRidgeStep * std::hypot(direction[0] / kDepthSlack, direction[1], direction[2]);
  }
  return length;
}

std::pair<double, double> PeakShape::ridge_lengths() const {
  const Real3 forward = flattest_direction();
  return {ridge_length(forward), ridge_length({-forward[0], -forward[1], -forward[2]})};
}

}  // namespace pellucid::detect
