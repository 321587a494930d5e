#include "detect/foreground/gaussian.hpp"

#include <cmath>

namespace pellucid::detect {

std::vector<float> half_gaussian(double sigma) {
  constexpr double kSigmasKept = 2.8;
  if (sigma == 0) return {1};
  std::vector<float> weights(std::llround(kSigmasKept * sigma) + 1);
  double sum = 0;
  for (std::size_t i = 0; i < weights.size(); ++i) {
    weights[i] = static_cast<float>(std::exp(-0.5 * std::pow(static_cast<double>(i) / sigma, 2)));
    sum += (i == 0 ? 1 : 2) * static_cast<double>(weights[i]);
  }
  for (float& weight : weights) weight /= static_cast<float>(sum);
  return weights;
}

}  // namespace pellucid::detect
