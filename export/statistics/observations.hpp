#pragma once

#include <cmath>
#include <span>
#include <vector>

#include "core/geometry/box.hpp"

/// Tests of many places at once in a few animals. docs/method/statistics.md gives the models and their
/// reasons.
namespace pellucid::study {

/// A value for each place (a region or a voxel) and animal. NaN leaves the animal out there.
struct Observations {
  Index animals = 0;
  std::vector<float> values{};

  Index places() const { return std::ssize(values) / animals; }
  std::span<float> at(Index place) { return std::span(values).subspan(place * animals, animals); }
  std::span<const float> at(Index place) const { return std::span(values).subspan(place * animals, animals); }
};

/// Two groups, as places among a study's animals.
struct GroupPair {
  std::vector<Index> a, b;
};

struct GroupMean {
  Index n = 0;
  double mean = 0;  ///< NaN without animals
};
GroupMean mean_of(std::span<const float> values, const std::vector<Index>& animals);

/// The middle value, or the mean of the two. It reorders them.
double median_of(std::vector<double>& values);

/// An effect at one place, with what its t test needs. Each is NaN where there is none.
struct Estimate {
  float effect = NAN, standard_error = NAN, degrees = NAN;

  /// Two-sided.
  double p() const;
  /// Half the width of the 95% confidence interval.
  double margin() const;
};

/// Relative to a value's square: a variance that is only the rounding of floats.
inline constexpr double kRoundingVariance = 1e-13;

/// Replaces p values by Benjamini and Hochberg's q values. All the lists are one family. NaN stays.
void control_false_discoveries(std::vector<std::vector<double>>& values);

}  // namespace pellucid::study
