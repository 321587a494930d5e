#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

namespace pellucid {

/// The value that this share of the others lie under. Zero if there are none.
inline double quantile_of(std::vector<double> values, double share) {
  if (values.empty()) return 0;
  const auto place = values.begin() + std::llround(share * static_cast<double>(values.size() - 1));
  std::nth_element(values.begin(), place, values.end());
  return *place;
}

}  // namespace pellucid
