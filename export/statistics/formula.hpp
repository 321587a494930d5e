#pragma once

#include <string>
#include <vector>

namespace pellucid::study {

/// A trait as a formula uses it.
struct Predictor {
  enum class Reading { kByItsValues, kFactor, kBlock, kNumber, kLog, kLog2, kLog10, kScaled };

  std::string trait;
  Reading reading = Reading::kByItsValues;
  std::string spelling;  ///< with which its terms' names start, such as "log(dose)"
};

/// The right side of one of R's formulas, multiplied out. The intercept is always there.
struct Formula {
  /// Throws InputError, with what is wrong and where.
  explicit Formula(std::string_view text);

  std::vector<Predictor> predictors;  ///< in the order in which they first appear
  /// Each is a product of predictors, by their places, ascending. Those of fewer come first.
  std::vector<std::vector<std::size_t>> products;
};

}  // namespace pellucid::study
