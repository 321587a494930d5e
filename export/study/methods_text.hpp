#pragma once

#include "export/study/comparison.hpp"

namespace pellucid::study {

/// What was done, for a paper.
struct MethodsText {
  std::string paragraph;
  std::vector<std::string> references;  ///< to which it refers by [1] and so on
};

/// `smoothing_um` is that of the maps. Without it, the numbers came from a table.
MethodsText methods_of(const Comparison& comparison, std::optional<double> smoothing_um,
                       const std::string& program_version);

}  // namespace pellucid::study
