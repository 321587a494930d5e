#include "export/statistics/differences.hpp"

#include <fmt/format.h>

#include "core/runtime/parallel.hpp"
#include "export/statistics/linear_fit.hpp"
#include "export/statistics/two_groups.hpp"

namespace pellucid::study {
namespace {

/// The mean count below which a logarithm says more about chance than about the animals.
constexpr double kFewestCells = 3;

GroupPair groups_of(const Term& term) { return {term.sets[0].animals, term.sets[1].animals}; }

/// Those whose values enter a place's test.
std::array<Index, 2> sources_of(const Places& places, const Term& term, Index place) {
  return term.of_sides ? places.sides[place] : std::array<Index, 2>{place, -1};
}

/// Over all the term's animals, so that leaving out places by it does not favour a difference.
double mean_over_cells(const Variable& variable, const Term& term, const std::array<Index, 2>& sources,
                       const auto& function) {
  double sum = 0, n = 0;
  for (const Index place : sources) {
    if (place < 0) continue;
    for (const Index animal : term.model->animals) {
      if (std::isnan(variable.observed.at(place)[animal])) continue;
      sum += function(variable.cells(place, animal));
      ++n;
    }
  }
  return sum / n;
}

/// Of which a place's variance is a smooth function. NaN where it is not to be tested.
double size_of(const Variable& variable, const Places& places, const Term& term, bool has_model,
               Index place) {
  const std::array<Index, 2> sources = sources_of(places, term, place);
  if (sources[0] < 0) return NAN;
  if (variable.per_cell.empty()) {
    if (variable.log_size.empty()) return 0;
    return term.of_sides ? (variable.log_size[sources[0]] + variable.log_size[sources[1]]) / 2
                         : variable.log_size[place];
  }
  const double cells = mean_over_cells(variable, term, sources, std::identity());
  if (!(cells >= kFewestCells)) return NAN;
  if (!has_model) return std::log(cells);
  return mean_over_cells(variable, term, sources,
                         [](double each) { return std::log(static_cast<float>(each + 0.5)); });
}

/// What stands in for zero in a logarithm: half a cell, or else half the least value that the places have.
double half_step(const Variable& variable, std::initializer_list<Index> places) {
  // Half of the least would make all against nothing a mere threefold change.
  constexpr double kAbsentShare = 0.01;
  double least = HUGE_VAL, most = 0;
  for (const Index place : places) {
    for (Index animal = 0; animal < variable.observed.animals; ++animal) {
      const double value = variable.observed.at(place)[animal];
      if (!(value > 0)) continue;
      least = std::min(least, variable.per_cell.empty() ? value : variable.one_cell(place, animal));
      most = std::max(most, value);
    }
  }
  if (variable.may_be_absent && most > 0) least = std::min(least, kAbsentShare * most);
  return std::isfinite(least) ? least / 2 : 1;
}

/// What is added to all values of a measure without cells. Places that are held against each other share it.
double offset_for_zeros(const Variable& variable, std::initializer_list<Index> places) {
  const auto has_zero = [&](Index place) {
    return std::ranges::count(variable.observed.at(place), 0.0F) > 0;
  };
  return variable.per_cell.empty() && std::ranges::any_of(places, has_zero) ? half_step(variable, places) : 0;
}

float logarithm_of(const Variable& variable, Index place, Index animal, double offset) {
  return std::log2(
      static_cast<float>(variable.observed.at(place)[animal] +
                         (variable.per_cell.empty() ? offset : variable.one_cell(place, animal) / 2)));
}

double log2_ratio_of_means(const Variable& variable, const Term& term, Index place) {
  const double a = mean_of(variable.observed.at(place), term.sets[0].animals).mean,
               b = mean_of(variable.observed.at(place), term.sets[1].animals).mean;
  if (a < 0 || b < 0 || (a == 0 && b == 0)) return NAN;
  const double offset = a == 0 || b == 0 ? half_step(variable, {place}) : 0;
  return std::log2((b + offset) / (a + offset));
}

/// Calls work(place) for each.
void for_places(Index places, int threads, const auto& work) {
  parallel_for(threads, threads, [&](Index part, int /*thread*/) {
    const Range mine = split(places, threads, part);
    for (Index place = mine.begin; place < mine.end; ++place) work(place);
  });
}

}  // namespace

Observations on_test_scale(const Variable& variable) {
  Observations scaled = variable.observed;
  if (variable.has_negative_values()) return scaled;
  for (Index place = 0; place < scaled.places(); ++place) {
    const double offset = offset_for_zeros(variable, {place});
    for (Index animal = 0; animal < scaled.animals; ++animal)
      scaled.at(place)[animal] = logarithm_of(variable, place, animal, offset);
  }
  return scaled;
}

Observations between_sides(const Variable& variable, const Places& places) {
  const Observations& observed = variable.observed;
  const bool is_logarithm = !variable.has_negative_values();
  Observations differences{observed.animals, std::vector<float>(observed.values.size(), NAN)};
  for (Index place = 0; place < observed.places(); ++place) {
    const auto [reference, other] = places.sides[place];
    if (reference < 0) continue;
    const double offset = offset_for_zeros(variable, {reference, other});
    for (Index animal = 0; animal < observed.animals; ++animal) {
      differences.at(place)[animal] = is_logarithm
                                          ? logarithm_of(variable, other, animal, offset) -
                                                logarithm_of(variable, reference, animal, offset)
                                          : observed.at(other)[animal] - observed.at(reference)[animal];
    }
  }
  return differences;
}

std::vector<Differences> test_variable(const Variable& variable, const Places& places,
                                       std::span<const Term> terms, bool has_model, int threads) {
  const Observations scaled = on_test_scale(variable);
  const Index count = scaled.places();
  const bool is_logarithm = !variable.has_negative_values();
  std::vector<Differences> all;
  std::vector<std::vector<double>> family;
  for (const Term& term : terms) {
    std::vector<double> size(count);
    for_places(count, threads,
               [&](Index place) { size[place] = size_of(variable, places, term, has_model, place); });
    Differences& found =
        all.emplace_back(Differences{!has_model      ? test_groups(scaled, groups_of(term), size)
                                     : term.of_sides ? test_term(between_sides(variable, places), term, size)
                                                     : test_term(scaled, term, size, variable.is_normalised),
                                     std::vector<double>(count, NAN), std::vector<double>(count, NAN)});
    for_places(count, threads, [&](Index place) {
      if (!places.family.empty() && !places.family[place]) return;
      found.p[place] = found.estimates[place].p();
      if (!has_model) found.log2_ratio[place] = log2_ratio_of_means(variable, term, place);
      if (has_model && is_logarithm) found.log2_ratio[place] = found.estimates[place].effect;
    });
    family.push_back(found.p);
    if (!has_model && all.size() < terms.size()) continue;
    control_false_discoveries(family);
    for (std::size_t i = 0; i < family.size(); ++i)
      all[all.size() - family.size() + i].q = std::move(family[i]);
    family.clear();
  }
  return all;
}

std::string reason_for_no_test(const Variable& variable, const Places& places, const Term& term,
                               bool has_model, Index place) {
  const std::array<Index, 2> sources = sources_of(places, term, place);
  std::vector<float> values(variable.observed.animals);
  for (const Index source : sources) {
    if (source >= 0)
      std::ranges::transform(values, variable.observed.at(source), values.begin(), std::plus());
  }
  if (has_model) {
    PlaceFit fit(term);
    fit.fit(values);
    if (std::isnan(fit.effect()) || fit.degrees() < kFewestResidualDegrees)
      return "too few animals for the model";
  } else if (std::min(mean_of(values, term.sets[0].animals).n, mean_of(values, term.sets[1].animals).n) <
             kFewestAnimals) {
    return fmt::format("fewer than {} animals in a group", kFewestAnimals);
  }
  if (!variable.per_cell.empty() && mean_over_cells(variable, term, sources, std::identity()) < kFewestCells)
    return fmt::format("fewer than {} cells in the average animal", kFewestCells);
  return "no variation within the groups";
}

}  // namespace pellucid::study
