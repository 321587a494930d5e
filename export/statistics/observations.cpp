#include "export/statistics/observations.hpp"

#include "export/statistics/distributions.hpp"

namespace pellucid::study {

GroupMean mean_of(std::span<const float> values, const std::vector<Index>& animals) {
  GroupMean group;
  for (const Index animal : animals) {
    if (std::isnan(values[animal])) continue;
    ++group.n;
    group.mean += values[animal];
  }
  group.mean /= static_cast<double>(group.n);
  return group;
}

double median_of(std::vector<double>& values) {
  const auto middle = values.begin() + std::ssize(values) / 2;
  std::ranges::nth_element(values, middle);
  return values.size() % 2 == 1 ? *middle : (*middle + *std::max_element(values.begin(), middle)) / 2;
}

double Estimate::p() const {
  return std::isnan(standard_error) ? NAN : p_of_t(static_cast<double>(effect) / standard_error, degrees);
}

double Estimate::margin() const {
  constexpr double kMissedShare = 0.05;
  return std::isnan(standard_error) ? NAN : two_sided_t(kMissedShare, degrees) * standard_error;
}

void control_false_discoveries(std::vector<std::vector<double>>& values) {
  std::vector<std::pair<double, double*>> tested;
  for (std::vector<double>& list : values) {
    for (double& p : list) {
      if (!std::isnan(p)) tested.emplace_back(p, &p);
    }
  }
  std::ranges::sort(tested, {}, &std::pair<double, double*>::first);
  double q = 1;
  for (std::size_t rank = tested.size(); rank > 0; --rank) {
    const auto& [p, result] = tested[rank - 1];
    *result = q = std::min(q, p * static_cast<double>(tested.size()) / static_cast<double>(rank));
  }
}

}  // namespace pellucid::study
