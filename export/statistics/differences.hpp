#pragma once

#include <string>

#include "export/statistics/design.hpp"

namespace pellucid::study {

/// The q below which a difference is called found, and the p below which a cluster is.
inline constexpr double kSignificant = 0.05;

/// One quantity at every place of every animal, and how it is to be tested.
struct Variable {
  std::string name;
  Observations observed;
  /// For counts and densities: how much one cell adds, at each place and animal, or at all of them.
  std::vector<float> per_cell{};
  /// For the rest: the logarithm of each place's size, since small ones vary more. May be empty.
  std::vector<double> log_size{};
  bool is_normalised = false;
  /// Whether zero is an ordinary value that lies far under the others, as where no axon goes.
  bool may_be_absent = false;

  bool has_negative_values() const {
    return std::ranges::any_of(observed.values, [](float value) { return value < 0; });
  }
  /// For counts and densities: how many cells a value stands for.
  double cells(Index place, Index animal) const {
    return observed.at(place)[animal] / one_cell(place, animal);
  }
  double one_cell(Index place, Index animal) const {
    return per_cell[per_cell.size() == 1 ? 0 : place * observed.animals + animal];
  }
};

/// How the places belong together.
struct Places {
  /// By place: whether it is among those over which q is taken. Empty is all.
  std::vector<bool> family{};
  /// For a place that holds a difference between the hemispheres: the reference side's place and the other's.
  /// Else -1. Needed only for terms of the sides.
  std::vector<std::array<Index, 2>> sides{};
};

/// The tests of one term, by place. Each is NaN where there is none.
struct Differences {
  /// In powers of two, unless the variable has negative values.
  std::vector<Estimate> estimates;
  /// With a model it is the effect, and without one that of the groups' arithmetic means.
  std::vector<double> log2_ratio;
  std::vector<double> p, q{};
};

/// The values as they are tested: their logarithms to base two, unless any is negative.
Observations on_test_scale(const Variable& variable);
/// Each animal's difference between the hemispheres, on that scale.
Observations between_sides(const Variable& variable, const Places& places);

/// For each of `terms`. With a model, each term is a family in which q bounds the rate of false discoveries.
/// Without one, all are one family.
std::vector<Differences> test_variable(const Variable& variable, const Places& places,
                                       std::span<const Term> terms, bool has_model, int threads);

/// Why a place has no p value, for the user.
std::string reason_for_no_test(const Variable& variable, const Places& places, const Term& term,
                               bool has_model, Index place);

}  // namespace pellucid::study
