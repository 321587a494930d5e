#include "solver/newton/acceleration.hpp"

#include "solver/images/field_io.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/operators/statistics.hpp"

namespace pellucid {
namespace {

/// The share of its last move that the velocity keeps. More would overshoot in a solve of ten steps.
constexpr double kMomentum = 0.85;
/// A step swings if it undoes this share of the last. Steps that converge from both sides undo less.
constexpr double kSwing = 0.5;
/// What a swing does to the curvature: enough to bring a step that overshoots by 80% within the limit.
constexpr double kStiffeningPerSwing = 1.35;

}  // namespace

SharedSpectrum Acceleration::start_after(const SharedSpectrum& end) {
  const SharedSpectrum before = std::exchange(last_end_, end);
  return before ? shared(combined(1 + kMomentum, *end, -kMomentum, *before)) : end;
}

void Acceleration::observe(Fields step) {
  std::vector<Factors> products;
  for (const Fields* other : {&step, last_step_.empty() ? &step : &last_step_}) {
    for (int axis = 0; axis < 3; ++axis) products.push_back({&step[axis], &(*other)[axis]});
  }
  const std::vector<double> totals = sums(products);
  const auto voxels = static_cast<double>(voxel_count(step[0].shape()));
  const double along_last = (totals[3] + totals[4] + totals[5]) / voxels;
  if (along_last < -kSwing * pull_ * pull_) stiffness_ *= kStiffeningPerSwing;
  pull_ = std::sqrt((totals[0] + totals[1] + totals[2]) / voxels);
  last_step_ = std::move(step);
}

void Acceleration::save(FieldWriter& file) const {
  if (!last_end_) return;
  write_fields(file, "last_spectrum", *last_end_, {(*last_end_)[0].shape()}, "solver");
  write_fields(file, "last_step", last_step_, {last_step_[0].shape()}, "solver");
  file.write_numbers("pull_and_stiffness", std::array{pull_, stiffness_});
}

void Acceleration::restore(const FieldReader& file, Engine& engine) {
  if (!file.has("last_spectrum")) return;
  last_end_ = shared(read_fields(file, "last_spectrum", 3, engine));
  last_step_ = read_fields(file, "last_step", 3, engine);
  const std::vector<double> numbers = file.read_numbers("pull_and_stiffness");
  pull_ = numbers.at(0);
  stiffness_ = numbers.at(1);
}

}  // namespace pellucid
