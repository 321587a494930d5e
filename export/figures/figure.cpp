#include "export/figures/figure.hpp"

#include <fmt/ranges.h>

#include "core/runtime/error.hpp"
#include "export/figures/sections.hpp"

namespace pellucid::figures {
namespace {

/// The place of `wanted` among `names`, or the first if it is empty.
std::size_t place_among(const std::vector<std::string>& names, const std::string& wanted,
                        std::string_view option) {
  const std::size_t place = wanted.empty() ? 0 : std::ranges::find(names, wanted) - names.begin();
  if (place < names.size()) return place;
  throw InputError("{} is '{}', but must be one of: {}.", option, wanted, fmt::join(names, ", "));
}

}  // namespace

FigurePlan::FigurePlan(const ShownResults& shown, FigureRequest asked)
    : results(shown), request(std::move(asked)) {
  const study::Cohort& cohort = results.cohort.value();
  if (request.style.empty()) request.style = results.atlas ? "regions" : "matrix";
  place_among({kStyleNames.begin(), kStyleNames.end()}, request.style, "--style");
  place_among({kLayerNames.begin(), kLayerNames.end()}, request.show, "--show");
  // From a journal's narrowest column to a poster.
  constexpr double kNarrowestMm = 40, kWidestMm = 2000;
  if (!(request.width_mm >= kNarrowestMm && request.width_mm <= kWidestMm))
    throw InputError("--width-mm is {:g}, but must be from {} to {}.", request.width_mm, kNarrowestMm,
                     kWidestMm);
  if (const auto [low, high] = request.range.value_or(std::array{0.0, 1.0});
      !(high - low > 1e-6 * std::abs(high) && std::isfinite(high - low)))
    throw InputError("--range is {:g},{:g}, but must go from a lower number to a higher one.", low, high);
  const bool is_section = request.style == "regions" || request.style == "map";
  if (is_section && !results.atlas)
    throw InputError("A comparison of a table has no atlas to draw sections of. Use --style matrix or dots.");
  if (results.terms.empty() &&
      (!request.term.empty() || !request.group.empty() || (!request.show.empty() && request.show != "mean")))
    throw InputError(
        "One brain has no terms, groups or tests. Leave out --term, --group and --show, or name a "
        "comparison's folder.");
  if (request.show.empty() && (results.terms.empty() || !request.group.empty())) request.show = "mean";
  if (request.style == "regions" && request.show == "t")
    throw InputError("Only maps have t. Use --style map, or --show q.");
  group = place_among(cohort.groups, request.group, "--group");

  std::vector<std::string> names;
  std::ranges::transform(results.terms, std::back_inserter(names), &ShownTerm::name);
  if (!names.empty()) term = &results.terms[place_among(names, request.term, "--term")];

  names.clear();
  for (Index each = 0; each < study::kSides; ++each) {
    if (results.has_side[each]) names.emplace_back(cohort.side_names()[each]);
  }
  // Sections show each hemisphere's own value, and the others that of both.
  if (!request.hemisphere.empty() || !is_section) {
    const std::string name = request.hemisphere.empty()
                                 ? names.back()
                                 : names[place_among(names, request.hemisphere, "--hemisphere")];
    const auto all = cohort.side_names();
    side = std::ranges::find(all, name) - all.begin();
  }
  shown_rows = request.regions.empty() ? usual_regions(results.regions, results.tested)
                                       : choose_regions(results.regions, request.regions, "--regions");
}

std::string FigurePlan::title(const std::string& measure) const {
  const study::Cohort& cohort = results.cohort.value();
  if (term == nullptr) return fmt::format("{}: {}", measure, cohort.subjects[0].name);
  const bool of_one_group = request.show == "mean" && (request.style == "regions" || request.style == "map");
  return fmt::format("{}: {}", measure, of_one_group ? "mean of " + cohort.groups[group] : term->words);
}

std::string FigurePlan::unit() const {
  const std::string_view unit = results.measure.unit();
  return fmt::format("{}{}", unit.empty() ? results.measure.variable.name : unit,
                     results.is_normalised ? ", normalised" : "");
}

std::string FigurePlan::effect_label() const { return results.is_logarithm ? "log2 ratio" : "difference"; }

Index FigurePlan::place_of(Index row, Index own_side) const {
  const bool is_difference = term != nullptr && term->of_sides && request.show != "mean";
  return row * study::kSides + (is_difference ? Index{kTotal} : side.value_or(own_side));
}

double FigurePlan::value_at(Index place) const {
  if (request.show == "mean")
    return study::mean_of(results.measure.variable.observed.at(place), results.cohort.value().members[group])
        .mean;
  if (request.show == "q") return -std::log10(term->q[place]);
  // Where nothing was tested, a few cells can make any ratio.
  const bool any_test = !std::ranges::all_of(term->q, [](double q) { return std::isnan(q); });
  return (request.show == "found" ? is_found(place) : !any_test || !std::isnan(term->q[place]))
             ? term->effect[place]
             : NAN;
}

Drawing draw_figure(const ShownResults& results, const FigureRequest& request) {
  FigurePlan plan(results, request);
  if (plan.request.style == "regions") return draw_regions(plan);
  if (plan.request.style == "map") return draw_map(plan);
  return plan.request.style == "matrix" ? draw_matrix(plan) : draw_dots(plan);
}

}  // namespace pellucid::figures
