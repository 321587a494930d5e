#pragma once

#include <string>

#include "export/study/statistics.hpp"

namespace pellucid::study {

/// One quantity at every place of every animal, and how it is to be tested.
struct Variable {
  std::string name;
  Observations observed;
  /// For counts and densities: how much one cell adds, at each place and animal, or at all of them.
  std::vector<float> per_cell{};
  /// For the rest: the logarithm of each place's size, since small ones vary more. May be empty.
  std::vector<double> log_size{};
};

/// The tests of one pair of groups, by place. Each is NaN where there is none.
struct Differences {
  std::vector<double> log2_ratio;  ///< of group b's mean to group a's
  std::vector<double> p, q;
};

/// For each pair. They are all one family, in which q bounds the rate of false discoveries.
std::vector<Differences> test_variable(const Variable& variable, const std::vector<GroupPair>& pairs,
                                       int threads);

/// Why a place has no p value, for the user.
std::string reason_for_no_test(const Variable& variable, const GroupPair& pair, Index place);

/// The values as they are tested: their logarithms, unless any is negative.
Observations on_test_scale(const Variable& variable);

}  // namespace pellucid::study
