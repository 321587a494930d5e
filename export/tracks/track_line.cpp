#include "export/tracks/track_line.hpp"

#include "export/statistics/least_squares.hpp"

namespace pellucid::tracks {
namespace {

constexpr Index kKnots = 65;
/// A curve follows no wiggle much shorter than 2π times this, in µm. Tissue bends a track over millimetres.
constexpr double kStiffnessUm = 250;

Real3 difference(const Real3& a, const Real3& b) { return {a[0] - b[0], a[1] - b[1], a[2] - b[2]}; }

/// The eigenvector of the largest eigenvalue, by powers. It points to the farthest of the points.
Real3 main_axis(std::span<const WeightedPoint> points, const Real3& centre) {
  constexpr int kPowers = 200;
  Matrix3 scatter{};
  Real3 axis{};
  for (const auto& [um, weight] : points) {
    const Real3 offset = difference(um, centre);
    if (distance_between(offset, {}) > distance_between(axis, {})) axis = offset;
    for (int i = 0; i < 9; ++i) scatter[i / 3][i % 3] += weight * offset[i / 3] * offset[i % 3];
  }
  for (int power = 0; power < kPowers; ++power) {
    axis = multiply(scatter, axis);
    const double length = distance_between(axis, {});
    for (double& part : axis) part /= length;
  }
  return axis;
}

}  // namespace

TrackLine::TrackLine(std::span<const WeightedPoint> points, bool bends) {
  double all = 0;
  for (const auto& [um, weight] : points) {
    all += weight;
    for (int axis = 0; axis < 3; ++axis) centre_[axis] += (um[axis] - centre_[axis]) * weight / all;
  }
  axis_ = main_axis(points, centre_);
  for (const WeightedPoint& point : points) {
    first_ = std::min(first_, along(point.um));
    last_ = std::max(last_, along(point.um));
  }
  if (bends) fit_bends(points);
}

double TrackLine::along(const Real3& um) const {
  const Real3 offset = difference(um, centre_);
  return offset[0] * axis_[0] + offset[1] * axis_[1] + offset[2] * axis_[2];
}

Real3 TrackLine::at(double along) const {
  Real3 um{};
  for (int axis = 0; axis < 3; ++axis) um[axis] = centre_[axis] + along * axis_[axis];
  if (bends_.empty()) return um;
  const double knots = (along - first_) / (last_ - first_) * (kKnots - 1),
               before = std::clamp<double>(std::floor(knots), 0, kKnots - 2);
  const Real3 &from = bends_[static_cast<Index>(before)], &to = bends_[static_cast<Index>(before) + 1];
  for (int axis = 0; axis < 3; ++axis) um[axis] += from[axis] + (knots - before) * (to[axis] - from[axis]);
  return um;
}

// A smoothing spline: it minimises Σ w (f − y)² + h⁴ ∫ f″², where the weights add up to the length.
void TrackLine::fit_bends(std::span<const WeightedPoint> points) {
  const double step = (last_ - first_) / (kKnots - 1);
  std::vector<WeightedPoint> at_knots(kKnots, {{}, 0});
  double all = 0;
  for (const auto& [um, weight] : points) {
    WeightedPoint& mean = at_knots[std::llround((along(um) - first_) / step)];
    mean.weight += weight;
    all += weight;
    const Real3 off = difference(um, at(along(um)));
    for (int axis = 0; axis < 3; ++axis) mean.um[axis] += (off[axis] - mean.um[axis]) * weight / mean.weight;
  }
  std::vector<study::Column> columns(kKnots, study::Column(2 * kKnots));
  const double stiffness = std::pow(kStiffnessUm / step, 2) * std::sqrt(step);
  for (Index knot = 0; knot < kKnots; ++knot) {
    columns[knot][knot] = std::sqrt(at_knots[knot].weight / all * (last_ - first_));
    for (Index i = -1; i <= 1 && knot > 0 && knot < kKnots - 1; ++i)
      columns[knot + i][kKnots + knot] = (i == 0 ? -2 : 1) * stiffness;
  }
  bends_.resize(kKnots);
  for (int axis = 0; axis < 3; ++axis) {
    study::Column wanted(2 * kKnots);
    for (Index knot = 0; knot < kKnots; ++knot) wanted[knot] = columns[knot][knot] * at_knots[knot].um[axis];
    const std::vector<double> fitted = study::regress(columns, wanted).coefficients;
    for (Index knot = 0; knot < kKnots; ++knot) bends_[knot][axis] = fitted[knot];
  }
}

}  // namespace pellucid::tracks
