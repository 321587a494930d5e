#pragma once

#include "export/statistics/cohort.hpp"
#include "export/statistics/formula.hpp"

namespace pellucid::study {

/// A trait as a number for each animal that is used, or as a factor.
struct CodedTrait {
  /// Throws InputError unless every animal that is used has a value that can be read as the predictor asks.
  CodedTrait(const Cohort& cohort, const Predictor& predictor);
  /// The two hemispheres, which no animal has a level of.
  static CodedTrait hemisphere(const Cohort& cohort, std::string spelling);

  bool is_factor() const { return !levels.empty(); }

  std::string spelling, trait;
  /// Of a factor, in the order in which they first appear. The first is the reference.
  std::vector<std::string> levels;
  std::vector<double> values;  ///< by animal: the number, or the place among the levels
  /// A factor whose levels are of no interest, such as batches or pairs. Animals are permuted within them.
  bool is_block = false;
  bool is_reported = true;  ///< whether its terms get rows

 private:
  CodedTrait() = default;
};

/// Whether a trait of this name is a block, though its values be numbers.
bool names_a_block(std::string_view trait);

}  // namespace pellucid::study
