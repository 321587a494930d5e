#pragma once

#include "export/statistics/observations.hpp"

namespace pellucid::study {

/// In each group, for a p value without a model.
inline constexpr Index kFewestAnimals = 3;

/// Group b's mean less group a's at each place, with a moderated t test that allows for the animals' levels.
/// Variances are drawn towards a smooth function of `size`. There is no test where that is NaN, where a group
/// has too few animals, and where nothing varies.
std::vector<Estimate> test_groups(const Observations& observed, const GroupPair& groups,
                                  std::span<const double> size);

}  // namespace pellucid::study
