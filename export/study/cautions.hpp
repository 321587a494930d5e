#pragma once

#include "export/study/study.hpp"

namespace pellucid::study {

/// A way in which the animals were not measured alike.
struct Unlikeness {
  std::string key;       ///< of the configuration, or "release"
  std::string sentence;  ///< with each value, and who has it
};

/// Those that change this measure.
std::vector<Unlikeness> unlike_methods(const Study& study, const Measure& measure);

/// Sentences on all that were not measured alike, and on animals that name one image.
std::vector<std::string> cautions_on(const Study& study);

}  // namespace pellucid::study
