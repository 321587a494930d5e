#include "detect/foreground/filter.hpp"

#include <cmath>

namespace pellucid::detect {

// White noise passes a filter by the root of its squared weights.
float ForegroundFilter::noise_gain() const {
  double variance = 1;
  for (const std::vector<float>& half : smoothing) {
    double squares = 0;
    for (std::size_t i = 0; i < half.size(); ++i) squares += (i == 0 ? 1.0 : 2.0) * half[i] * half[i];
    variance *= squares;
  }
  return static_cast<float>(std::sqrt(variance));
}

}  // namespace pellucid::detect
