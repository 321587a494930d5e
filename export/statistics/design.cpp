#include "export/statistics/design.hpp"

#include <map>

#include "core/runtime/error.hpp"
#include "core/text/csv.hpp"
#include "export/statistics/model_terms.hpp"

namespace pellucid::study {
namespace {

Term term_between_groups(const Cohort& cohort, std::size_t a, std::size_t b) {
  LinearModel model{cohort.members[a]};
  model.animals.insert(model.animals.end(), cohort.members[b].begin(), cohort.members[b].end());
  model.columns.assign(2, Column(model.animals.size(), 1));
  std::fill_n(model.columns[1].begin(), cohort.members[a].size(), 0);
  return {.name = "group" + cohort.groups[b] + (a == 0 ? "" : " - group" + cohort.groups[a]),
          .words = fmt::format("{} against {}", cohort.groups[b], cohort.groups[a]),
          .model = std::make_shared<LinearModel>(model),
          .contrast = {0, 1},
          .groups = {{cohort.groups[a], cohort.groups[b]}},
          .is_contrast = true,
          .sets = {{cohort.groups[a], cohort.members[a]}, {cohort.groups[b], cohort.members[b]}},
          .blocks = std::vector<Index>(model.animals.size())};
}

void hold_groups_against_each_other(const Cohort& cohort, Design& design) {
  if (cohort.subjects.at(0).group.empty())
    throw InputError("'{}' has no group. Set its specimen.group, which in a study is `group`.",
                     cohort.subjects[0].name);
  if (cohort.groups.size() < 2) {
    throw InputError(
        "All specimens are in the group '{}'. A comparison needs two: set specimen.group, or give a --model.",
        cohort.groups.front());
  }
  LinearModel model{cohort.used, {Column(cohort.used.size(), 1)}};
  for (std::size_t a = 0; a < cohort.groups.size(); ++a) {
    Column& column = model.columns.emplace_back();
    for (const Index animal : cohort.used) column.push_back(cohort.group_of[animal] == a ? 1 : 0);
    for (std::size_t b = a + 1; b < cohort.groups.size(); ++b)
      design.terms.push_back(term_between_groups(cohort, a, b));
  }
  design.model = std::make_shared<LinearModel>(std::move(model));
}

/// Differences between the sides cannot give what R makes of an interaction that lacks its parts.
void refuse_nested_sides(const Formula& formula, std::size_t sides, bool names_specimen,
                         const std::string& text) {
  const auto has = [&](const TraitProduct& product) {
    return std::ranges::count(formula.products, product) > 0;
  };
  for (TraitProduct rest : formula.products) {
    if (std::erase(rest, sides) == 0 || rest.empty() || (has({sides}) && (has(rest) || names_specimen)))
      continue;
    throw InputError(
        "The model '{}' cannot be fitted: an interaction with the hemisphere needs its parts as terms too. "
        "Join them with *, as in '~ group * hemisphere'. A trait's effect is given for each side anyway.",
        text);
  }
}

void fit_formula(const Cohort& cohort, Design& design) {
  Formula formula(design.formula);
  if (cohort.used.empty())
    throw InputError("Every specimen's registration has failed, so no model can be fitted.");
  const auto place_of = [&](std::string_view name) -> std::size_t {
    return std::ranges::find(formula.predictors, name,
                             [](const Predictor& each) { return comparable_name(each.trait); }) -
           formula.predictors.begin();
  };
  const std::size_t sides = place_of("hemisphere"), specimen = place_of("specimen");
  // Hemispheres are compared within each animal anyway.
  const bool names_specimen = std::erase(formula.products, TraitProduct{specimen}) > 0;
  if (names_specimen && sides == formula.predictors.size()) {
    throw InputError(
        "The model '{}' cannot be fitted: each specimen has one value, which `specimen` would take up whole. "
        "For pairs, give both animals of each the same trait, such as `pair`.",
        design.formula);
  }
  refuse_nested_sides(formula, sides, names_specimen, design.formula);
  std::vector<TraitProduct> between{{}}, within{{sides}};
  for (std::size_t place = 0; place < formula.predictors.size(); ++place) {
    const Predictor& each = formula.predictors[place];
    const bool is_of_sides = place == sides || (place == specimen && names_specimen);
    design.traits.push_back(is_of_sides ? CodedTrait::hemisphere(cohort, each.spelling)
                                        : CodedTrait(cohort, each));
    if (place == specimen && names_specimen) design.traits.back().levels.clear();
  }
  for (const TraitProduct& product : formula.products) {
    if (product != within[0]) (std::ranges::count(product, sides) > 0 ? within : between).push_back(product);
  }
  const ModelTerms of_animals = model_terms(cohort, design, formula.products, between, std::nullopt);
  design.model = of_animals.model;
  design.terms = of_animals.terms;
  if (sides < formula.predictors.size())
    std::ranges::copy(model_terms(cohort, design, formula.products, within, sides).terms,
                      std::back_inserter(design.terms));
  if (design.terms.empty())
    throw InputError("The model '{}' has nothing to test. Add a term, such as group.", design.formula);
  std::stable_partition(design.terms.begin(), design.terms.end(), std::not_fn(&Term::of_block));
}

}  // namespace

Design::Design(const Cohort& cohort, std::string text) : formula(std::move(text)) {
  has_model() ? fit_formula(cohort, *this) : hold_groups_against_each_other(cohort, *this);
}

std::vector<Column> columns_of(const CodedTrait& trait, const std::vector<Index>& animals) {
  std::vector<Column> columns(trait.is_factor() ? trait.levels.size() - 1 : 1);
  for (std::size_t j = 0; j < columns.size(); ++j) {
    for (const Index animal : animals) {
      const double value = trait.values[animal];
      columns[j].push_back(!trait.is_factor() ? value : value == static_cast<double>(j + 1) ? 1 : 0);
    }
  }
  return columns;
}

double log_arrangements(const Term& term) {
  const auto& [animals, columns] = *term.model;
  if (term.contrast[0] != 0) return static_cast<double>(animals.size()) * std::log(2.0);
  // n! over the k! of each set of rows that are alike, built up row by row.
  std::map<Index, double> in_block;
  std::map<std::pair<Index, Column>, double> alike;
  double sum = 0;
  for (std::size_t row = 0; row < animals.size(); ++row) {
    Column traits;
    for (const Column& column : columns) traits.push_back(column[row]);
    sum += std::log(++in_block[term.blocks[row]] / ++alike[{term.blocks[row], traits}]);
  }
  return sum;
}

}  // namespace pellucid::study
