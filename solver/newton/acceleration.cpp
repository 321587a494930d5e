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

void Acceleration::observe(Fields step, const Fields& move) {
  // One reduction for all three, since each makes the host wait for a GPU.
  std::vector<Factors> products;
  for (int axis = 0; axis < 3; ++axis) {
    products.push_back({&step[axis], &step[axis]});
    products.push_back({&step[axis], last_step_.empty() ? &step[axis] : &last_step_[axis]});
    products.push_back({&move[axis], &move[axis]});
  }
  const std::vector<double> totals = sums(products);
  const auto mean = [&](int k) {
    return (totals[k] + totals[k + 3] + totals[k + 6]) / static_cast<double>(voxel_count(step[0].shape()));
  };
  const double step_squared = mean(0), along_last = mean(1), move_squared = mean(2);
  if (along_last < -kSwing * pull_ * pull_) stiffness_ *= kStiffeningPerSwing;
  pull_ = std::sqrt(step_squared);
  last_move_ = std::sqrt(move_squared);
  travel_ += last_move_;
  last_step_ = std::move(step);
}

void Acceleration::save(FieldWriter& file) const {
  if (!last_end_) return;
  write_fields(file, "last_spectrum", *last_end_, {(*last_end_)[0].shape()}, "solver");
  write_fields(file, "last_step", last_step_, {last_step_[0].shape()}, "solver");
  file.write_numbers("pull_stiffness_travel", std::array{pull_, stiffness_, travel_});
}

void Acceleration::restore(const FieldReader& file, Engine& engine) {
  if (!file.has("last_spectrum")) return;
  last_end_ = shared(read_fields(file, "last_spectrum", 3, engine));
  last_step_ = read_fields(file, "last_step", 3, engine);
  const std::vector<double> numbers = file.read_numbers("pull_stiffness_travel");
  pull_ = numbers.at(0);
  stiffness_ = numbers.at(1);
  travel_ = numbers.at(2);
}

}  // namespace pellucid
