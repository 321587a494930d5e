#pragma once

#include <span>

#include "solver/settings.hpp"

namespace pellucid {

/// The order of the solves: β falls to its target on the coarsest level, then the levels get finer, and
/// then, if asked for, β is searched on the finest.
class Schedule {
 public:
  Schedule(const RegisterSettings& settings, Index levels);

  /// In halvings from the finest.
  Index level() const { return level_; }
  double beta() const { return beta_; }
  /// Whether this solve's result may be the final one.
  bool last() const { return level_ == 0 && (searches() || beta_ <= settings_.beta); }
  /// Whether `advance` wants to know if the Jacobian kept within its bound.
  bool searching() const { return level_ == 0 && searches(); }
  /// The smallest β that has kept within the bound, or zero.
  double smallest_safe_beta() const { return safe_; }

  /// Moves on from a finished solve. False when there is no other.
  bool advance(bool within_bound);

  std::vector<double> to_numbers() const;
  void restore(std::span<const double> numbers);

 private:
  bool searches() const { return settings_.jacobian_bound > 0; }
  bool search(bool within_bound);

  const RegisterSettings& settings_;
  Index level_;
  double beta_;
  double safe_ = 0, unsafe_ = 0;
};

}  // namespace pellucid
