#include "export/study/diagnostics.hpp"

#include <fmt/ranges.h>

#include <set>

#include "core/runtime/error.hpp"
#include "core/text/csv.hpp"
#include "export/statistics/distributions.hpp"
#include "export/statistics/linear_fit.hpp"
#include "export/statistics/two_groups.hpp"

namespace pellucid::study {
namespace {

/// The median over places of an animal's distance from the median of its group's others. NaN without any.
double distance_from_group(const Observations& scaled, Index animal, const std::vector<Index>& group) {
  std::vector<double> distances, others;
  for (Index place = 0; place < scaled.places(); ++place) {
    const std::span<const float> values = scaled.at(place);
    others.clear();
    for (const Index other : group) {
      if (other != animal && !std::isnan(values[other])) others.push_back(values[other]);
    }
    if (std::ssize(others) + 1 >= kFewestAnimals && !std::isnan(values[animal]))
      distances.push_back(std::abs(values[animal] - median_of(others)));
  }
  return distances.empty() ? NAN : median_of(distances);
}

/// By animal. NaN where it is unknown.
std::vector<double> distances_from_others(const Comparison& comparison, const Observations& scaled) {
  const Cohort& cohort = comparison.cohort;
  std::vector<double> distances(cohort.size(), NAN);
  if (!comparison.design.has_model()) {
    for (const Index animal : cohort.used)
      distances[animal] = distance_from_group(scaled, animal, cohort.members[cohort.group_of[animal]]);
    return distances;
  }
  std::vector<std::vector<double>> residuals = residuals_by_row(scaled, *comparison.design.model);
  for (std::size_t row = 0; row < residuals.size(); ++row) {
    for (double& each : residuals[row]) each = std::abs(each);
    if (!residuals[row].empty()) distances[comparison.design.model->animals[row]] = median_of(residuals[row]);
  }
  return distances;
}

/// What further columns explain of the variance that a model leaves, in the median place.
struct Explained {
  double share = 0;  ///< beyond what as many random columns would
  double p = 1;
};

Explained explained_by(const std::vector<Column>& further, const LinearModel& model,
                       const Observations& scaled) {
  std::vector<Column> all = model.columns;
  all.insert(all.end(), further.begin(), further.end());
  PlaceFit before(model.animals, model.columns), after(model.animals, all);
  std::vector<double> shares, p;
  for (Index place = 0; place < scaled.places(); ++place) {
    before.fit(scaled.at(place));
    after.fit(scaled.at(place));
    const auto left = static_cast<double>(after.degrees()),
               spent = static_cast<double>(before.degrees()) - left;
    if (left < kFewestResidualDegrees || spent < 1 || after.squares() == 0) continue;
    const double variance = after.squares() / left;
    shares.push_back(1 - variance / (before.squares() / (left + spent)));
    p.push_back(p_of_f(std::max(before.squares() - after.squares(), 0.0) / spent / variance, spent, left));
  }
  return shares.empty() ? Explained() : Explained{median_of(shares), median_of(p)};
}

/// Those that could be added to the model.
std::vector<CodedTrait> unused_traits(const Comparison& comparison) {
  std::vector<std::string> names = comparison.cohort.trait_names();
  if (comparison.design.has_model()) names.emplace_back("group");
  std::vector<CodedTrait> unused;
  for (const std::string& name : names) {
    const auto is_it = [&](const CodedTrait& each) {
      return comparable_name(each.trait) == comparable_name(name);
    };
    if (comparison.cohort.used.empty() || std::ranges::any_of(comparison.design.traits, is_it)) continue;
    try {
      unused.emplace_back(comparison.cohort, Predictor{name, Predictor::Reading::kByItsValues, name});
    } catch (const InputError&) {  // NOLINT(bugprone-empty-catch): then no model could have it either
    }
  }
  return unused;
}

/// Empty if the trait does not matter.
std::string caution_on_unused(const Comparison& comparison, const CodedTrait& trait) {
  // A fifth of the variance costs a tenth of the animals' worth of t. Many traits and measures are tried, so
  // chance must be unlikely.
  constexpr double kMuchShare = 0.2, kUnlikelyP = 0.02;
  const Design& design = comparison.design;
  const std::vector<Column> columns = columns_of(trait, design.model->animals);
  std::vector<Column> all = design.model->columns;
  all.insert(all.end(), columns.begin(), columns.end());
  const Index rank = ColumnSpace(all).rank();
  if (trait.is_block && rank < std::ssize(design.model->animals)) {
    for (const Term& term : design.terms) {
      if (!term.groups) continue;
      std::vector<Column> with_trait = columns_of(trait, term.model->animals);
      with_trait.insert(with_trait.begin(), term.model->columns.begin(), term.model->columns.end());
      Column contrast = term.contrast;
      contrast.resize(with_trait.size());
      if (ColumnSpace(with_trait).weights_for(contrast).empty())
        return fmt::format(
            "No {0} holds both of {1} and {2}, so whatever differs between them may come from the {0}.",
            trait.trait, term.sets[0].label, term.sets[1].label);
    }
  }
  Explained most;
  std::string where;
  for (const TestedMeasure& measure : comparison.measures) {
    if (!comparison.is_of_interest(measure)) continue;
    const Explained found = explained_by(columns, *design.model, on_test_scale(measure.variable));
    if (found.p < kUnlikelyP && found.share > most.share)
      std::tie(most, where) = std::pair(found, measure.variable.name);
  }
  if (most.share < kMuchShare) return "";
  const bool needs_quotes = trait.trait.find_first_of("~+-*/:^()|, ") != std::string::npos;
  return fmt::format(
      "The trait '{0}' explains {1:.0f}% of the remaining variance of {2} in the median region, and is not "
      "in the model. Try --model '{3} + {4}{0}{4}'.",
      trait.trait, 100 * most.share, where, design.has_model() ? design.formula : "~ group",
      needs_quotes ? "`" : "");
}

/// Whether most of what a model leaves is the same in all of an animal's regions.
bool levels_dominate(const Observations& scaled, const LinearModel& model) {
  constexpr double kMostShare = 0.5;
  constexpr std::size_t kFewestPlaces = 20;
  Column levels;
  for (std::vector<double>& residuals : residuals_by_row(scaled, model))
    levels.push_back(residuals.size() < kFewestPlaces ? 0 : median_of(residuals));
  return explained_by({levels}, model, scaled).share > kMostShare;
}

/// Whether numbers look like the codes of a few levels.
bool looks_like_codes(const CodedTrait& trait, const std::vector<Index>& animals) {
  std::set<double> values;
  for (const Index animal : animals) values.insert(trait.values[animal]);
  return trait.spelling == trait.trait && values.size() > 2 && 2 * values.size() <= animals.size() &&
         *values.rbegin() - *values.begin() == static_cast<double>(values.size() - 1);
}

}  // namespace

bool Oddness::is_outlier() const {
  // Where animals differ by one normal level alone, the median one is 0.7 σ away, so this is about 3 σ.
  constexpr double kOutlierTimesUsual = 4;
  return times_usual >= kOutlierTimesUsual;
}

std::vector<Oddness> measure_oddness(const Comparison& comparison) {
  // In powers of two: animals that agree within 3% have no outlier among them.
  constexpr double kLeastUsualDistance = 0.0433;
  std::vector<Oddness> oddness(comparison.cohort.size());
  for (const TestedMeasure& each : comparison.measures) {
    if (!comparison.is_of_interest(each)) continue;
    // Normalising must not hide an animal whose staining failed.
    Variable raw = each.variable;
    for (std::size_t at = 0; !each.levels.empty() && at < raw.observed.values.size(); ++at)
      raw.observed.values[at] *= static_cast<float>(each.levels[at % each.levels.size()]);
    const std::vector<double> distances = distances_from_others(comparison, on_test_scale(raw));
    std::vector<double> known = distances;
    std::erase_if(known, [](double distance) { return std::isnan(distance); });
    if (known.empty()) continue;
    const double usual = std::max(median_of(known), kLeastUsualDistance);
    for (std::size_t animal = 0; animal < oddness.size(); ++animal) {
      if (distances[animal] / usual > oddness[animal].times_usual)
        oddness[animal] = {distances[animal] / usual, each.variable.name};
    }
  }
  return oddness;
}

std::vector<std::string> cautions_on_model(const Comparison& comparison) {
  const Design& design = comparison.design;
  std::vector<std::string> cautions;
  for (const CodedTrait& trait : unused_traits(comparison))
    cautions.push_back(caution_on_unused(comparison, trait));
  std::erase(cautions, "");
  for (const CodedTrait& trait : design.traits) {
    if (trait.is_factor() || !looks_like_codes(trait, comparison.cohort.used)) continue;
    cautions.push_back(
        fmt::format("'{0}' is taken as a number, and gets a slope. If its values only name levels, write "
                    "factor({0}). If not, write as.numeric({0}).",
                    trait.trait));
  }
  std::vector<std::string> led_by_levels;
  for (const TestedMeasure& each : comparison.measures) {
    const auto has_finding = [&](const Term& term) {
      return !term.of_sides && !term.of_block &&
             std::ranges::any_of(each.differences[&term - design.terms.data()].q,
                                 [](double q) { return q < kSignificant; });
    };
    const bool matters =
        std::ranges::any_of(design.terms, has_finding) ||
        (!each.variable.per_cell.empty() && !std::ranges::all_of(design.terms, &Term::of_sides));
    if (design.has_model() && each.levels.empty() && matters &&
        levels_dominate(on_test_scale(each.variable), *design.model))
      led_by_levels.push_back(each.variable.name);
  }
  if (!led_by_levels.empty()) {
    cautions.push_back(
        fmt::format("In {}, the animals differ mostly by one level in all their regions. That hides local "
                    "differences, and makes p too small for one of the "
                    "whole brain. Unless the level is what you study, add --normalise median.",
                    fmt::join(led_by_levels, ", ")));
  }
  return cautions;
}

}  // namespace pellucid::study
