#pragma once

#include "export/study/common_tissue.hpp"
#include "export/study/differences.hpp"

namespace pellucid::study {

/// One measure of every animal, over the tissue that they have in common. A place is 3 × a row + one in
/// kSideNames. What cannot be compared is NaN.
struct ComparedMeasure {
  /// What was done at one place to compare like with like.
  struct Restriction {
    float share = 1;            ///< of the row's tissue that the values are over
    std::int32_t left_out = 0;  ///< animals that have another part of it than the rest
  };

  Measure measure;
  Variable variable;
  std::vector<Restriction> restrictions;
};

/// The regions.csv of every animal.
class RegionTables {
 public:
  explicit RegionTables(const Study& study);

  /// Whether a region's status lets this animal count there.
  bool is_usable(Index place, Index animal) const {
    return standing_[place * animals_ + animal] != Standing::kUnusable;
  }
  /// Those of one source. It reads the tables again, so that only one source's tallies are held at a time.
  std::vector<ComparedMeasure> measures(const Source& source, const CommonTissue& tissue) const;

  /// At most, while `measures` runs; and for each measure that it returns.
  static double working_bytes(const Study& study);
  static double bytes_per_measure(const Study& study);

 private:
  enum class Standing : std::uint8_t { kUnusable, kPartial, kComplete };
  struct Stated;

  Stated read(const Source& source, Index animal) const;
  std::vector<Index> cells_of(Index place) const;
  Tally without(const Stated& stated, Index place, const std::vector<Index>& cells) const;

  const Study& study_;
  Index animals_, places_;
  std::vector<Standing> standing_;
  std::vector<double> log_size_;  ///< by place
};

}  // namespace pellucid::study
