#pragma once

#include <cmath>
#include <vector>

#include "core/geometry/box.hpp"

namespace pellucid::study {

struct PlaceVariance {
  double variance;  ///< zero where nothing varies
  double degrees;
  double size;  ///< of which the expected variance is a smooth function
};

inline constexpr Index kMostTrendTerms = 4;

struct PriorLimits {
  std::size_t fewest_places;  ///< that vary; with fewer, each variance stays as it is
  Index fewest_trend_terms;
  double most_degrees = HUGE_VAL;
  /// A prior of more degrees of freedom than `trusted_degrees` keeps only this share of them, but at least
  /// those.
  double kept_share = 1, trusted_degrees = 0;
};

/// Smyth's empirical Bayes (2004), with a trend: draws each variance towards the prior that all of them show.
/// Returns the prior's degrees of freedom, which may be infinite.
double moderate(std::vector<PlaceVariance>& places, const PriorLimits& limits);

}  // namespace pellucid::study
