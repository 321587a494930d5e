#include "export/statistics/normalisation.hpp"

#include <fmt/format.h>

namespace pellucid::study {
namespace {

/// In the average animal. The ratios of smaller counts are too coarse to have a useful median.
constexpr double kFewestCellsForRatio = 10;
/// With fewer places, a median would make one of them exactly equal in all animals, and the total serves.
constexpr std::size_t kFewestPlacesForMedian = 5;
/// Added to a place's variance, of natural logarithms, so that none that agrees by chance outweighs the rest.
constexpr double kLeastPlaceVariance = 0.02;
/// The first median gives the first weights, and after two more the levels no longer move.
constexpr int kMedianRounds = 3;
/// Of a map's voxels: the median of so many is as good as that of all.
constexpr Index kMostPlacesForMedian = 50'000;

std::vector<Index> animals_with_values(const Observations& observed) {
  std::vector<Index> animals;
  for (Index animal = 0; animal < observed.animals; ++animal) {
    Index place = 0;
    while (place < observed.places() && std::isnan(observed.at(place)[animal])) ++place;
    if (place < observed.places()) animals.push_back(animal);
  }
  return animals;
}

/// For each place at which all of `animals` have enough: the logarithms of their ratios to their geometric
/// mean.
std::vector<Column> log_ratios(const Variable& variable, const std::vector<Index>& animals) {
  std::vector<Column> all;
  const Index places = variable.observed.places();
  const auto n = static_cast<double>(animals.size());
  for (Index place = 0; place < places; place += 1 + places / kMostPlacesForMedian) {
    Column logs;
    double mean = 0, cells = variable.per_cell.empty() ? HUGE_VAL : 0;
    for (const Index animal : animals) {
      mean += logs.emplace_back(std::log(variable.observed.at(place)[animal])) / n;
      if (!variable.per_cell.empty()) cells += variable.cells(place, animal) / n;
    }
    if (!std::isfinite(mean) || cells < kFewestCellsForRatio) continue;
    for (double& value : logs) value -= mean;
    all.push_back(std::move(logs));
  }
  return all;
}

/// Of pairs of a value and its weight.
double weighted_median(std::vector<std::pair<double, double>>& weighed) {
  std::ranges::sort(weighed);
  double half = 0;
  for (const auto& [value, weight] : weighed) half += weight / 2;
  for (const auto& [value, weight] : weighed) {
    half -= weight;
    if (half <= 0) return value;
  }
  return weighed.back().first;
}

/// A place weighs by how closely it follows the levels. One that truly differs between the groups then weighs
/// little, and does not pull all the others the opposite way.
Column median_log_levels(const std::vector<Column>& ratios) {
  Column levels(ratios[0].size()), weights(ratios.size(), 1);
  std::vector<std::pair<double, double>> weighed(ratios.size());
  for (int round = 0; round < kMedianRounds; ++round) {
    for (std::size_t i = 0; i < levels.size(); ++i) {
      for (std::size_t place = 0; place < ratios.size(); ++place)
        weighed[place] = {ratios[place][i], weights[place]};
      levels[i] = weighted_median(weighed);
    }
    const auto n = static_cast<double>(levels.size());
    const double mean = std::reduce(levels.begin(), levels.end()) / n;
    for (std::size_t place = 0; place < ratios.size(); ++place) {
      double variance = 0;
      for (std::size_t i = 0; i < levels.size(); ++i)
        variance += std::pow(ratios[place][i] - levels[i] + mean, 2) / n;
      weights[place] = 1 / (variance + kLeastPlaceVariance);
    }
  }
  return levels;
}

Column total_log_levels(const Observations& observed, const std::vector<Index>& animals,
                        const std::vector<Index>& parts) {
  Column levels;
  for (const Index animal : animals) {
    double total = 0;
    for (const Index place : parts) total += observed.at(place)[animal];
    levels.push_back(std::log(total));
  }
  return levels;
}

}  // namespace

std::vector<bool> places_of_all(const Observations& observed) {
  const std::vector<Index> animals = animals_with_values(observed);
  std::vector<bool> complete(observed.places());
  for (Index place = 0; place < observed.places(); ++place)
    complete[place] = mean_of(observed.at(place), animals).n == std::ssize(animals);
  return complete;
}

std::string Levels::caution(std::string_view subject) const {
  if (way == Normalisation::kNone)
    return fmt::format(
        "{} is not normalised: it has negative values, or an animal has nothing where all were measured.",
        subject);
  return fmt::format(
      "{} is normalised by its total, since under {} regions or voxels have enough in every animal for a "
      "median. A large change in one then looks like the opposite in the rest. Give more regions, or leave "
      "out an animal that has almost nothing.",
      subject, kFewestPlacesForMedian);
}

Levels normalise(Variable& variable, Normalisation way, const std::vector<Index>& parts) {
  Observations& observed = variable.observed;
  if (way == Normalisation::kNone || variable.has_negative_values()) return {};
  const std::vector<Index> animals = animals_with_values(observed);
  if (animals.empty()) return {};
  const std::vector<Column> ratios =
      way == Normalisation::kMedian ? log_ratios(variable, animals) : std::vector<Column>();
  if (ratios.size() < kFewestPlacesForMedian) way = Normalisation::kTotal;
  const Column logs =
      way == Normalisation::kMedian ? median_log_levels(ratios) : total_log_levels(observed, animals, parts);
  const double mean = std::reduce(logs.begin(), logs.end()) / static_cast<double>(logs.size());
  if (!std::isfinite(mean)) return {};
  std::vector<double> levels(observed.animals, NAN);
  for (std::size_t i = 0; i < animals.size(); ++i) levels[animals[i]] = std::exp(logs[i] - mean);
  for (std::size_t at = 0; at < observed.values.size(); ++at)
    observed.values[at] = static_cast<float>(observed.values[at] / levels[at % levels.size()]);
  variable.is_normalised = true;
  return {way, levels};
}

}  // namespace pellucid::study
