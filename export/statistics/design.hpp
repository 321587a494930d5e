#pragma once

#include <memory>
#include <optional>

#include "export/statistics/coded_trait.hpp"
#include "export/statistics/least_squares.hpp"
#include "export/statistics/observations.hpp"

namespace pellucid::study {

/// The fewest with which a model gives a p value: those of three pairs, or of two animals against two.
inline constexpr Index kFewestResidualDegrees = 2;

struct LinearModel {
  std::vector<Index> animals;     ///< that its rows stand for
  std::vector<Column> columns{};  ///< the first is all ones
};

/// Some animals that a figure shows together.
struct AnimalSet {
  std::string label;
  std::vector<Index> animals;
};

/// One effect that is tested at every place.
struct Term {
  std::string name;   ///< as R calls the coefficient, such as "grouptreated:sexm"
  std::string words;  ///< such as "treated against control"
  std::shared_ptr<const LinearModel> model;
  Column contrast;  ///< of the model's columns

  /// Whether its values are each animal's differences between the hemispheres.
  bool of_sides = false;
  bool of_block = false;
  /// Of a contrast between two groups: their names. They are then the two `sets`.
  std::optional<std::array<std::string, 2>> groups{};
  /// Whether it holds the second of two `sets` against the first.
  bool is_contrast = false;
  std::vector<AnimalSet> sets{};
  std::optional<CodedTrait> slope{};  ///< the number that it has in it, if any
  std::vector<Index> blocks{};        ///< by row of the model: within which the rows are permuted
  std::vector<std::string> block_names{};
};

/// What is fitted and tested.
struct Design {
  /// An empty formula holds each group against each later one. Throws InputError, with the reason, for a
  /// design that cannot be fitted.
  Design(const Cohort& cohort, std::string text);

  bool has_model() const { return !formula.empty(); }
  bool compares_sides() const { return std::ranges::any_of(terms, &Term::of_sides); }

  std::string formula;
  std::vector<CodedTrait> traits;  ///< that the formula names
  /// Of each animal's own values. Without a formula, it has the groups.
  std::shared_ptr<const LinearModel> model;
  std::vector<Term> terms;
};

/// A number's column, or one for each of a factor's levels but the first.
std::vector<Column> columns_of(const CodedTrait& trait, const std::vector<Index>& animals);

/// The logarithm of the number of ways in which a term's animals can be dealt out within its blocks.
double log_arrangements(const Term& term);

}  // namespace pellucid::study
