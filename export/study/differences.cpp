#include "export/study/differences.hpp"

#include <fmt/format.h>

#include <cmath>

namespace pellucid::study {
namespace {

/// The mean count below which a logarithm says more about chance than about the animals.
constexpr double kFewestCells = 3;

double per_cell(const Variable& variable, Index place, Index animal) {
  return variable.per_cell[variable.per_cell.size() == 1 ? 0 : place * variable.observed.animals + animal];
}

/// Over both groups, so that leaving out places by it does not favour a difference.
double mean_cells(const Variable& variable, const GroupPair& pair, Index place) {
  double cells = 0, n = 0;
  for (const std::vector<Index>* group : {&pair.a, &pair.b}) {
    for (const Index animal : *group) {
      const double value = variable.observed.at(place)[animal];
      if (std::isnan(value)) continue;
      cells += value / per_cell(variable, place, animal);
      ++n;
    }
  }
  return cells / n;
}

/// What stands in for zero in a logarithm: half a cell, or else half the least value that the place has.
double half_step(const Variable& variable, Index place) {
  double least = HUGE_VAL;
  for (Index animal = 0; animal < variable.observed.animals; ++animal) {
    const double value = variable.observed.at(place)[animal];
    if (value > 0)
      least = std::min(least, variable.per_cell.empty() ? value : per_cell(variable, place, animal));
  }
  return std::isfinite(least) ? least / 2 : 1;
}

double log2_ratio(const Variable& variable, const GroupPair& pair, Index place) {
  const double a = mean_of(variable.observed.at(place), pair.a).mean,
               b = mean_of(variable.observed.at(place), pair.b).mean;
  if (a < 0 || b < 0 || (a == 0 && b == 0)) return NAN;
  const double offset = a == 0 || b == 0 ? half_step(variable, place) : 0;
  return std::log2((b + offset) / (a + offset));
}

}  // namespace

Observations on_test_scale(const Variable& variable) {
  Observations scaled = variable.observed;
  if (std::ranges::any_of(scaled.values, [](float value) { return value < 0; })) return scaled;
  for (Index place = 0; place < scaled.places(); ++place) {
    const std::span<float> values = scaled.at(place);
    const double offset =
        variable.per_cell.empty() && std::ranges::count(values, 0.0F) > 0 ? half_step(variable, place) : 0;
    for (Index animal = 0; animal < scaled.animals; ++animal)
      values[animal] = std::log(static_cast<float>(
          values[animal] + (variable.per_cell.empty() ? offset : per_cell(variable, place, animal) / 2)));
  }
  return scaled;
}

std::vector<Differences> test_variable(const Variable& variable, const std::vector<GroupPair>& pairs,
                                       int threads) {
  const Observations scaled = on_test_scale(variable);
  std::vector<Differences> all;
  std::vector<std::vector<double>> family;
  for (const GroupPair& pair : pairs) {
    std::vector<double> size = variable.log_size, ratios(scaled.places());
    size.resize(scaled.places());
    for (Index place = 0; place < scaled.places(); ++place) {
      ratios[place] = log2_ratio(variable, pair, place);
      if (variable.per_cell.empty()) continue;
      const double cells = mean_cells(variable, pair, place);
      size[place] = cells >= kFewestCells ? std::log(cells) : NAN;
    }
    family.push_back(moderated_p_values(scaled, pair, size, threads));
    all.push_back({std::move(ratios), family.back(), {}});
  }
  control_false_discoveries(family);
  for (std::size_t i = 0; i < all.size(); ++i) all[i].q = std::move(family[i]);
  return all;
}

std::string reason_for_no_test(const Variable& variable, const GroupPair& pair, Index place) {
  const std::span<const float> values = variable.observed.at(place);
  if (std::min(mean_of(values, pair.a).n, mean_of(values, pair.b).n) < kFewestAnimals)
    return fmt::format("fewer than {} animals in a group", kFewestAnimals);
  if (!variable.per_cell.empty() && mean_cells(variable, pair, place) < kFewestCells)
    return fmt::format("fewer than {} cells in the average animal", kFewestCells);
  return "no variation within the groups";
}

}  // namespace pellucid::study
