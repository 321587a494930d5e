#pragma once

#include "export/study/region_tables.hpp"

namespace pellucid::study {

/// The q below which the page and the summary call a difference found.
inline constexpr double kSignificantQ = 0.05;

struct TestedMeasure : ComparedMeasure {
  std::vector<Differences> differences;  ///< by pair of groups
};

/// How unlike its own group an animal is, in the measure in which that is greatest.
struct Oddness {
  double times_usual = 0;  ///< its distance from the others, over the median animal's; zero if unknown
  std::string measure{};

  bool is_outlier() const;
};
std::vector<Oddness> measure_oddness(const Study& study, const std::vector<TestedMeasure>& tested);

void write_region_tests(const Study& study, const std::vector<TestedMeasure>& tested,
                        const std::filesystem::path& output);
void write_animals(const Study& study, const std::vector<Oddness>& oddness,
                   const std::filesystem::path& output);

}  // namespace pellucid::study
