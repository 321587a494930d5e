#include "solver/levels/schedule.hpp"

#include <cmath>

namespace pellucid {
namespace {

/// The search for β ends when it is known to within this ratio, or leaves this range.
constexpr double kBetaRatio = 1.35, kLeastBeta = 0.5e-6, kMostBeta = 2e6;

}  // namespace

Schedule::Schedule(const RegisterSettings& settings, Index levels)
    : settings_(settings), level_(levels - 1), beta_(std::max(settings.beta, settings.beta_start)) {}

bool Schedule::advance(bool within_bound) {
  if (searching()) return search(within_bound);
  if (!searches() && beta_ > settings_.beta) {
    beta_ = beta_ / 10 > settings_.beta * 1.001 ? beta_ / 10 : settings_.beta;
    return true;
  }
  if (level_ == 0) return false;
  --level_;
  return true;
}

// Factors of 10 until the bound is crossed, and then bisection of log β to within a third.
bool Schedule::search(bool within_bound) {
  (within_bound ? safe_ : unsafe_) = beta_;
  if (safe_ > 0 && unsafe_ > 0) {
    beta_ = std::sqrt(safe_ * unsafe_);
    return safe_ > kBetaRatio * unsafe_;
  }
  beta_ *= within_bound ? 0.1 : 10;
  return beta_ > kLeastBeta && beta_ < kMostBeta;
}

std::vector<double> Schedule::to_numbers() const {
  return {static_cast<double>(level_), beta_, safe_, unsafe_};
}

void Schedule::restore(std::span<const double> numbers) {
  level_ = static_cast<Index>(numbers[0]);
  beta_ = numbers[1];
  safe_ = numbers[2];
  unsafe_ = numbers[3];
}

}  // namespace pellucid
