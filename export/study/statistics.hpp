#pragma once

#include <span>
#include <vector>

#include "core/geometry/box.hpp"

/// Tests of many places at once between two small groups. docs/studies.md gives the model and its reasons.
namespace pellucid::study {

/// In each group, for a p value.
inline constexpr Index kFewestAnimals = 3;

/// Two groups, as places among a study's animals.
struct GroupPair {
  std::vector<Index> a, b;
};

/// A value for each place (a region or a voxel) and animal. NaN leaves the animal out there.
struct Observations {
  Index animals = 0;
  std::vector<float> values{};

  Index places() const { return std::ssize(values) / animals; }
  std::span<float> at(Index place) { return std::span(values).subspan(place * animals, animals); }
  std::span<const float> at(Index place) const { return std::span(values).subspan(place * animals, animals); }
};

struct GroupMean {
  Index n = 0;
  double mean = 0;  ///< NaN without animals
};
GroupMean mean_of(std::span<const float> values, const std::vector<Index>& animals);

/// The middle value, or the mean of the two. It reorders them.
double median_of(std::vector<double>& values);

/// The value of Student's t that has this two-sided p.
double two_sided_t(double p, double degrees);

/// Two-sided p values of a moderated t test at each place. Variances are drawn towards a smooth function of
/// `size`. The result is NaN where that is NaN, where a group has too few animals, and where nothing varies.
std::vector<double> moderated_p_values(const Observations& observed, const GroupPair& groups,
                                       std::span<const double> size, int threads);

/// Replaces p values by Benjamini and Hochberg's q values. All the lists are one family. NaN stays.
void control_false_discoveries(std::vector<std::vector<double>>& values);

}  // namespace pellucid::study
