#include "detect/cells/peak_shape.hpp"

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
/// Where the response has fallen under this share on all sides, a diameter away, there is none to follow.
constexpr float kLeastLead = 0.1F;

double length_of(const Real3& v) { return std::sqrt(v[0] * v[0] + v[1] * v[1] + v[2] * v[2]); }

Real3 normalised(Real3 direction) {
  const double scale = 1 / length_of(direction);
  for (double& part : direction) part *= scale;
  return direction;
}

constexpr double kByTwo = std::numbers::sqrt2 / 2, kByThree = std::numbers::inv_sqrt3;
/// Through a cube's faces, edges and corners.
constexpr auto kCubeAxes = std::to_array<Real3>({{1, 0, 0},
                                                 {0, 1, 0},
                                                 {0, 0, 1},
                                                 {0, kByTwo, kByTwo},
                                                 {0, kByTwo, -kByTwo},
                                                 {kByTwo, 0, kByTwo},
                                                 {kByTwo, 0, -kByTwo},
                                                 {kByTwo, kByTwo, 0},
                                                 {kByTwo, -kByTwo, 0},
                                                 {kByThree, kByThree, kByThree},
                                                 {kByThree, kByThree, -kByThree},
                                                 {kByThree, -kByThree, kByThree},
                                                 {kByThree, -kByThree, -kByThree}});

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

std::optional<Real3> PeakShape::flattest_direction() const {
  // The one along which it stays highest. The ridge then corrects
  // it.
  std::optional<Real3> best;
  float highest = kLeastLead * block_.response().at(peak_);
  for (const Real3& axis : kCubeAxes) {
    for (const double side : {1, -1}) {
      const float height = block_.response().between(scales_.moved(centre_, axis, side * 2 * kRidgeStep));
      if (height <= highest) continue;
      highest = height;
      best = Real3{side * axis[0], side * axis[1], side * axis[2]};
    }
  }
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
    // Half a step shows the gap between two cells, which a whole one may leap.
    const float halfway = response.between(scales_.moved(position, direction, kRidgeStep / 2));
    if (std::min(highest, halfway) < kRidgeFloor * top || highest > kRidgeCeiling * top) break;
    position = scales_.moved(position, direction, kRidgeStep);
    length += kRidgeStep * length_of({direction[0] / kDepthSlack, direction[1], direction[2]});
  }
  return length;
}

std::pair<double, double> PeakShape::ridge_lengths() const {
  const std::optional<Real3> flattest = flattest_direction();
  if (!flattest) return {0, 0};
  const Real3& forward = *flattest;
  return {ridge_length(forward), ridge_length({-forward[0], -forward[1], -forward[2]})};
}

}  // namespace pellucid::detect
