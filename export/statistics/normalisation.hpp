#pragma once

#include "export/statistics/differences.hpp"

namespace pellucid::study {

enum class Normalisation { kNone, kMedian, kTotal };
/// As configurations spell them, in the order of the enum.
inline constexpr std::array<std::string_view, 3> kNormalisationNames{"none", "median", "total"};

/// Whether each animal that has any value has one at a place.
std::vector<bool> places_of_all(const Observations& observed);

/// What each animal's values were divided by.
struct Levels {
  Normalisation way = Normalisation::kNone;
  /// Their geometric mean is 1. One is NaN for an animal without values. Empty if `way` is none.
  std::vector<double> of_animals{};

  /// What to tell the user where `way` is not what was asked for.
  std::string caution(std::string_view subject) const;
};

/// `parts` are places that all animals have and that do not overlap, for the total. That also serves where
/// there are too few places for a median. Where no level can be found, as with negative values or an animal
/// without any cell, it changes nothing.
Levels normalise(Variable& variable, Normalisation way, const std::vector<Index>& parts);

}  // namespace pellucid::study
