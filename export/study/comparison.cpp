#include "export/study/comparison.hpp"

#include <fmt/ranges.h>

#include <set>

#include "core/runtime/error.hpp"

namespace pellucid::study {
namespace {

/// The largest places that all animals have. Where one lacks a region's whole, it goes down to the region's
/// parts.
std::vector<Index> parts_in_common(const std::vector<Region>& regions, const std::vector<bool>& complete) {
  std::vector<std::vector<Index>> children(regions.size());
  std::vector<Index> open, parts;
  for (Index row = 0; row < std::ssize(regions); ++row) {
    if (regions[row].parent >= 0) children[regions[row].parent].push_back(row);
    if (regions[row].is_top()) open.push_back(row * kSides + Index{kTotal});
  }
  while (!open.empty()) {
    const Index place = open.back(), row = place / kSides, side = place % kSides;
    open.pop_back();
    if (complete[place]) {
      parts.push_back(place);
    } else if (side == Index{kTotal} && (complete[place - 2] || complete[place - 1])) {
      open.insert(open.end(), {place - 2, place - 1});
    } else {
      for (const Index child : children[row]) open.push_back(child * kSides + side);
    }
  }
  return parts;
}

/// The regions that differ most clearly in one measure and term. Empty if none does.
std::string name_differences(const Comparison& comparison, const Term& term, const Differences& found) {
  constexpr std::size_t kNamed = 3;
  std::vector<Index> places;
  std::set<Index> rows;
  for (Index place = 0; place < std::ssize(found.q); ++place) {
    if (found.q[place] < kSignificant) places.push_back(place);
  }
  std::ranges::stable_sort(places, {}, [&](Index place) { return found.p[place]; });
  std::string named;
  for (const Index clearest : places) {
    if (!rows.insert(clearest / kSides).second || rows.size() > kNamed) continue;
    // A side is named only if the region as a whole does not differ.
    const Index both = clearest / kSides * kSides + Index{kTotal},
                place = found.q[both] < kSignificant ? both : clearest;
    const double ratio = std::exp2(found.log2_ratio[place]);
    named += fmt::format("{} {} ({}) {}", named.empty() ? ":" : ",",
                         comparison.regions[place / kSides].label(), comparison.side_name(term, place),
                         std::isnan(ratio) ? fmt::format("{:+.3g}", found.estimates[place].effect)
                                           : fmt::format("× {:.{}f}", ratio, term.slope ? 4 : 2));
  }
  return places.empty() ? ""
                        : fmt::format("in {} region{}{}", rows.size(), rows.size() == 1 ? "" : "s", named);
}

}  // namespace

Comparison::Comparison(Request asked, Cohort animals, std::vector<Region> rows,
                       std::array<bool, kSides> sides)
    : request(std::move(asked)),
      cohort(std::move(animals)),
      design(cohort, request.model),
      regions(std::move(rows)),
      has_side(sides) {
  if (design.compares_sides() && !(has_side[0] && has_side[1]))
    throw InputError(
        "The model names `hemisphere`, but the table lacks rows for one side or both. Give each region a row "
        "for each.");
  const std::vector<bool> chosen = family_rows();
  const auto reference = static_cast<Index>(cohort.reference_side());
  for (Index row = 0; row < std::ssize(regions); ++row) {
    places.family.insert(places.family.end(), kSides, chosen[row]);
    // The difference between the sides takes the place of their sum.
    places.sides.insert(places.sides.end(),
                        {{-1, -1}, {-1, -1}, {row * kSides + reference, row * kSides + 1 - reference}});
  }
}

void Comparison::add(ComparedMeasure measure, int threads) {
  Variable& variable = measure.variable;
  if (!measure.totals.empty()) totals.emplace_back(variable.name, measure.totals);
  if (!request.wants(variable.name)) return;
  for (Index row = 0; row < std::ssize(regions); ++row) {
    if (!is_lopsided(measure, row)) continue;
    for (const Index side : {0, 1}) std::ranges::fill(variable.observed.at(row * kSides + side), NAN);
  }
  Levels levels;
  if (request.normalisation != Normalisation::kNone &&
      (measure.quantity == nullptr || !measure.quantity->is_share())) {
    levels = normalise(variable, request.normalisation,
                       parts_in_common(regions, places_of_all(variable.observed)));
    if (levels.way != request.normalisation) cautions.push_back(levels.caution(variable.name));
  }
  std::vector<Differences> differences =
      test_variable(variable, places, design.terms, design.has_model(), threads);
  measures.push_back({std::move(measure), std::move(levels.of_animals), levels.way, std::move(differences)});
}

bool Comparison::is_lopsided(const ComparedMeasure& measure, Index row) const {
  // An atlas gives the midline's voxels to one side. A sum is off by all of that, and a ratio only by how the
  // midline differs from the rest.
  constexpr double kMostForSums = 0.03, kMostForRatios = 0.1;
  const bool is_sum = measure.quantity != nullptr && measure.quantity->over == Quantity::Over::kLabel &&
                      measure.quantity->name != "volume_ratio";
  return (design.compares_sides() || cohort.has_ipsilateral) && !measure.lopsidedness.empty() &&
         std::abs(measure.lopsidedness[row]) > (is_sum ? kMostForSums : kMostForRatios);
}

std::string Comparison::side_name(const Term& term, Index place) const {
  const auto names = cohort.side_names();
  if (!term.of_sides) return std::string(names[place % kSides]);
  return fmt::format("{}_vs_{}", names[1 - cohort.reference_side()], names[cohort.reference_side()]);
}

std::string findings_of(const Comparison& comparison) {
  std::string differing, untested;
  bool any_test = false;
  for (std::size_t number = 0; number < comparison.design.terms.size(); ++number) {
    const Term& term = comparison.design.terms[number];
    if (term.of_block && number > 0) continue;
    std::vector<std::string> without_test;
    for (const TestedMeasure& each : comparison.measures) {
      const Differences& found = each.differences[number];
      if (std::ranges::all_of(found.p, [](double p) { return std::isnan(p); }))
        without_test.push_back(each.variable.name);
      if (const std::string named = name_differences(comparison, term, found); !named.empty())
        differing += fmt::format("{}, {}, {}\n", each.variable.name, term.words, named);
    }
    const bool none = without_test.size() == comparison.measures.size();
    any_test = any_test || !none;
    if (without_test.empty()) continue;
    untested += fmt::format("Not tested in any region, for {}: {}.\n", term.words,
                            none ? "all measures" : fmt::format("{}", fmt::join(without_test, ", ")));
  }
  if (!any_test) return "Nothing could be tested. The column `note` of regions.csv says why.\n";
  return (differing.empty()
              ? fmt::format("No region differs at q < {}, among those that were tested.\n", kSignificant)
              : fmt::format("At q < {}:\n{}", kSignificant, differing)) +
         untested;
}

}  // namespace pellucid::study
