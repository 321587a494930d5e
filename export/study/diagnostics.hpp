#pragma once

#include "export/study/comparison.hpp"

/// What the residuals say about the animals and the model.
namespace pellucid::study {

/// How unlike the others an animal is, in the measure in which that is greatest.
struct Oddness {
  double times_usual =
      0;  ///< its distance from what the others predict, over the median animal's; zero if unknown
  std::string measure{};

  bool is_outlier() const;
};
std::vector<Oddness> measure_oddness(const Comparison& comparison);

/// Sentences on traits that the model should have, and on what else would mislead its tests.
std::vector<std::string> cautions_on_model(const Comparison& comparison);

}  // namespace pellucid::study
