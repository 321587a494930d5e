#pragma once

#include "export/statistics/differences.hpp"

namespace pellucid::study {

enum class Normalisation { kNone, kMedian, kTotal };
/// As configurations spell them, in the order of the enum.
inline constexpr std::array<std::string_view, 3> kNormalisationNames{"none", "median", "total"};

/// Whether each animal that has any value has one at a place.
std::vector<bool> places_of_all(const Observations& observed);

/// Divides each animal's values by its level, and returns those levels, whose geometric mean is 1. One is NaN
/// for an animal without values. `parts` are places that all animals have and that do not overlap, for the
/// total. Where no level can be found, as with negative values or an animal without any cell, it changes
/// nothing and returns none.
std::vector<double> normalise(Variable& variable, Normalisation way, const std::vector<Index>& parts);

}  // namespace pellucid::study
