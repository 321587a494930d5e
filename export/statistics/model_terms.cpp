#include "export/statistics/model_terms.hpp"

#include <fmt/ranges.h>

#include <map>
#include <set>

#include "core/runtime/error.hpp"
#include "core/text/csv.hpp"

namespace pellucid::study {
namespace {

/// Further factors divide the blocks only while this many permutations remain, with which p can reach 0.01.
constexpr double kEnoughArrangements = 200;

/// One column of a model: for each trait of its product, a level, or zero for a number.
struct Coefficient {
  TraitProduct product;
  std::vector<std::size_t> levels{};
};

std::vector<Index> animals_at(const CodedTrait& factor, std::size_t level, std::vector<Index> animals) {
  std::erase_if(animals, [&](Index animal) { return factor.values[animal] != static_cast<double>(level); });
  return animals;
}

class ModelBuilder {
 public:
  ModelBuilder(const Cohort& cohort, const Design& design, const std::vector<TraitProduct>& all_products,
               std::vector<TraitProduct> own_products, std::optional<std::size_t> sides)
      : design_(design), all_products_(all_products), products_(std::move(own_products)), sides_(sides) {
    LinearModel model{cohort.used};
    for (const TraitProduct& product : products_) {
      for (const Coefficient& coefficient : coefficients_of(product)) {
        coefficients_.push_back(coefficient);
        model.columns.push_back(column_of(coefficient, model.animals));
      }
    }
    model_ = std::make_shared<LinearModel>(std::move(model));
    refuse_unless_fitted();
  }

  std::shared_ptr<const LinearModel> model() const { return model_; }

  std::vector<Term> terms() const {
    std::vector<Term> terms;
    for (std::size_t b = 0; b < coefficients_.size(); ++b) {
      const TraitProduct& product = coefficients_[b].product;
      if (product.empty() ||
          std::ranges::any_of(product, [&](std::size_t i) { return !trait(i).is_reported; }))
        continue;
      terms.push_back(term_of(b, std::nullopt));
      for (std::size_t a = 0; a < b && terms.back().groups; ++a) {
        if (coefficients_[a].product == product) terms.push_back(term_of(b, a));
      }
    }
    return terms;
  }

 private:
  const CodedTrait& trait(std::size_t place) const { return design_.traits[place]; }

  /// As in R, a factor's first level is left out where the rest of the product is in the model by itself.
  bool has_reference(const TraitProduct& product, std::size_t place) const {
    TraitProduct rest = product;
    std::erase(rest, place);
    return place == sides_ || rest.empty() || std::ranges::count(all_products_, rest) > 0;
  }

  std::vector<Coefficient> coefficients_of(const TraitProduct& product) const {
    std::vector<Coefficient> all{{product}};
    for (const std::size_t place : product) {
      const std::size_t first = trait(place).is_factor() && has_reference(product, place) ? 1 : 0;
      std::vector<Coefficient> longer;
      for (std::size_t level = first; level < std::max<std::size_t>(trait(place).levels.size(), 1); ++level) {
        for (const Coefficient& each : all) longer.emplace_back(each).levels.push_back(level);
      }
      all = std::move(longer);
      if (all.size() > trait(place).values.size()) refuse_too_many(all.size());
    }
    return all;
  }

  Column column_of(const Coefficient& coefficient, const std::vector<Index>& animals) const {
    Column column(animals.size(), 1);
    for (std::size_t k = 0; k < coefficient.product.size(); ++k) {
      const CodedTrait& each = trait(coefficient.product[k]);
      for (std::size_t row = 0; row < animals.size(); ++row) {
        const double value = each.values[animals[row]];
        column[row] *= !each.is_factor()                                     ? value
                       : value == static_cast<double>(coefficient.levels[k]) ? 1
                                                                             : 0;
      }
    }
    return column;
  }

  std::string name_of(const TraitProduct& product, const std::vector<std::size_t>& levels = {}) const {
    std::vector<std::string> parts;
    for (std::size_t k = 0; k < product.size(); ++k) {
      const CodedTrait& each = trait(product[k]);
      parts.push_back(each.spelling + (each.is_factor() && !levels.empty() ? each.levels[levels[k]] : ""));
    }
    return fmt::format("{}", fmt::join(parts, ":"));
  }
  std::string name_of(const Coefficient& coefficient) const {
    return name_of(coefficient.product, coefficient.levels);
  }

  [[noreturn]] void refuse(std::string_view reason) const {
    throw InputError("The model '{}' cannot be fitted: {}", design_.formula, reason);
  }
  [[noreturn]] void refuse_too_many(std::size_t coefficients) const {
    std::vector<std::string> factors;
    for (const CodedTrait& each : design_.traits) {
      if (!each.is_factor()) continue;
      factors.push_back(fmt::format(" {} has {} levels.", each.spelling, each.levels.size()));
      const std::string& first = each.levels[0];
      if (first.find_first_of("0123456789") == 0 && !parse_number(first))
        factors.push_back(
            fmt::format(" For a slope, write '{}' and the others without a unit or % sign.", first));
    }
    refuse(fmt::format(
        "it has {} coefficients, and so needs {} animals or more, to tell how they vary.{} Take a term out.",
        coefficients, coefficients + kFewestResidualDegrees, fmt::join(factors, "")));
  }

  /// Whether the columns of two products, with the intercept, depend on each other.
  bool are_confounded(const TraitProduct& first, const TraitProduct& second) const {
    std::vector<Column> columns;
    for (std::size_t j = 0; j < coefficients_.size(); ++j) {
      if (j == 0 || coefficients_[j].product == first || coefficients_[j].product == second)
        columns.push_back(model_->columns[j]);
    }
    return ColumnSpace(columns).rank() < std::ssize(columns);
  }

  void refuse_unless_fitted() const {
    const std::vector<Column>& columns = model_->columns;
    if (columns.size() >= model_->animals.size()) refuse_too_many(columns.size());
    for (std::size_t j = 1; j < columns.size(); ++j) {
      if (ColumnSpace({columns.begin(), columns.begin() + static_cast<Index>(j) + 1}).rank() >
          static_cast<Index>(j))
        continue;
      const TraitProduct& product = coefficients_[j].product;
      if (product.size() > (sides_ ? 2 : 1)) {
        refuse(fmt::format(
            "{} cannot be told from the other terms. An interaction needs animals with each combination of "
            "its levels, and one of its parts as a term. Join the parts with +, or add animals.",
            name_of(product)));
      }
      const auto own = std::ranges::find(products_, product),
                 other = std::find_if(products_.begin() + 1, own,
                                      [&](const TraitProduct&each) { return are_confounded(each, product); });
      refuse(
          fmt::format("{0} is confounded with {1}, as where each batch holds one group alone. No test can "
                      "tell their effects apart. Mend the animals' traits if they are wrong. Or take one "
                      "out, knowing that the other's effect then holds both.",
                      name_of(product), other == own ? "the other terms together" : name_of(*other)));
    }
    if (std::ssize(columns) + kFewestResidualDegrees > std::ssize(model_->animals))
      refuse_too_many(columns.size());
  }

  /// Column b, or b less column a of the same factor.
  Term term_of(std::size_t b, std::optional<std::size_t> a) const {
    const auto& [product, levels] = coefficients_[b];
    Term term{name_of(coefficients_[b]), "", model_, Column(coefficients_.size()), sides_.has_value()};
    term.contrast[b] = 1;
    if (a) {
      term.contrast[*a] = -1;
      term.name += " - " + name_of(coefficients_[*a]);
    }
    const std::size_t against = a ? coefficients_[*a].levels[0] : 0;
    term.words = words_for(coefficients_[b], against);
    term.sets = {{"", model_->animals}};
    for (const std::size_t place : held_at_reference(product)) {
      if (trait(place).is_factor()) term.sets[0].animals = animals_at(trait(place), 0, term.sets[0].animals);
    }
    for (std::size_t k = 0; k < product.size(); ++k) {
      const CodedTrait& each = trait(product[k]);
      term.of_block = term.of_block || each.is_block;
      if (!each.is_factor()) term.slope = each;
      if (!each.is_factor() || product[k] == sides_) continue;
      std::vector<AnimalSet> sets;
      for (const std::size_t level :
           has_reference(product, product[k]) ? std::vector{against, levels[k]} : std::vector{levels[k]}) {
        for (const auto& [label, animals] : term.sets)
          sets.push_back(
              {label + (label.empty() ? "" : ", ") + each.levels[level], animals_at(each, level, animals)});
      }
      term.sets = std::move(sets);
    }
    term.is_contrast = product.size() == 1 && term.sets.size() == 2;
    if (term.is_contrast && comparable_name(trait(product[0]).trait) == "group")
      term.groups = {term.sets[0].label, term.sets[1].label};
    choose_blocks(term, product);
    return term;
  }

  /// Beside an interaction, an effect is that at the reference of these other traits.
  std::set<std::size_t> held_at_reference(const TraitProduct& product) const {
    std::set<std::size_t> held;
    for (const TraitProduct& other : products_) {
      for (const std::size_t place : other) {
        if (std::ranges::includes(other, product) && std::ranges::count(product, place) == 0 &&
            has_reference(other, place))
          held.insert(place);
      }
    }
    return held;
  }

  std::string words_for(const Coefficient& coefficient, std::size_t against) const {
    const auto& [product, levels] = coefficient;
    std::vector<std::string> changes;
    std::string where;
    for (std::size_t k = 0; k < product.size(); ++k) {
      const CodedTrait& each = trait(product[k]);
      const bool is_plain = product[k] == sides_ || comparable_name(each.trait) == "group";
      if (!each.is_factor()) {
        changes.push_back("each unit of " + each.spelling);
      } else if (has_reference(product, product[k])) {
        changes.push_back(fmt::format("{}{} against {}", is_plain ? "" : each.trait + " ",
                                      each.levels[levels[k]], each.levels[against]));
      } else {
        where += fmt::format(", for {} {}", each.trait, each.levels[levels[k]]);
      }
    }
    for (const std::size_t place : held_at_reference(product)) {
      const CodedTrait& each = trait(place);
      where += fmt::format(", for {} {}", each.spelling, each.is_factor() ? each.levels[0] : "0");
    }
    return fmt::format("{}{}", fmt::join(changes, " × "), where);
  }

  void choose_blocks(Term& term, const TraitProduct& product) const {
    term.blocks.assign(model_->animals.size(), 0);
    // A mean difference between the sides is tested by exchanging them, within each animal.
    if (sides_ && product.size() == 1) return;
    for (const bool blocks_turn : {true, false}) {
      for (std::size_t place = 0; place < design_.traits.size(); ++place) {
        const CodedTrait& each = trait(place);
        if (!each.is_factor() || each.is_block != blocks_turn || std::ranges::count(product, place) > 0)
          continue;
        Term divided = term;
        std::map<std::pair<Index, double>, Index> numbers;
        for (std::size_t row = 0; row < term.blocks.size(); ++row)
          divided.blocks[row] =
              numbers.try_emplace({term.blocks[row], each.values[model_->animals[row]]}, std::ssize(numbers))
                  .first->second;
        divided.block_names.push_back(each.trait);
        const bool is_needed = each.is_block && term.block_names.empty();
        if (divided.blocks != term.blocks &&
            (is_needed || log_arrangements(divided) >= std::log(kEnoughArrangements)))
          term = std::move(divided);
      }
    }
  }

  const Design& design_;
  const std::vector<TraitProduct>& all_products_;
  std::vector<TraitProduct> products_;  ///< the first stands for the intercept
  std::optional<std::size_t> sides_;
  std::vector<Coefficient> coefficients_;
  std::shared_ptr<const LinearModel> model_;
};

}  // namespace

ModelTerms model_terms(const Cohort& cohort, const Design& design,
                       const std::vector<TraitProduct>& all_products, std::vector<TraitProduct> own_products,
                       std::optional<std::size_t> sides) {
  const ModelBuilder builder(cohort, design, all_products, std::move(own_products), sides);
  return {builder.model(), builder.terms()};
}

}  // namespace pellucid::study
