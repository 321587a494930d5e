#pragma once

#include "export/study/common_tissue.hpp"

namespace pellucid::study {

/// The regions.csv of every animal. Its places have the ipsilateral side first, if the animals have one.
class RegionTables {
 public:
  explicit RegionTables(const Study& study);

  /// Whether a region's status lets this animal count there.
  bool is_usable(Index place, Index animal) const {
    return standing_[place * animals_ + animal] != Standing::kUnusable;
  }
  /// Those of one source, over the tissue that the animals have in common. It reads the tables again, so that
  /// only one source's tallies are held at a time.
  std::vector<ComparedMeasure> measures(const Source& source, const CommonTissue& tissue) const;

  /// At most, while `measures` runs; and for each measure that it returns.
  static double working_bytes(const Study& study);
  static double bytes_per_measure(const Study& study);

 private:
  enum class Standing : std::uint8_t { kUnusable, kPartial, kComplete };
  struct Stated;

  Stated read(const Source& source, Index animal) const;
  std::vector<Index> cells_of(Index place) const;
  std::vector<Index> candidates(const std::vector<Stated>& stated, std::size_t measure, Index place,
                                bool adds_up) const;
  CommonTissue::Choice choose(const CommonTissue& tissue, const std::vector<Stated>& stated,
                              std::size_t measure, Index place, bool adds_up) const;
  Tally without(const Stated& stated, Index place, const std::vector<Index>& cells) const;

  const Study& study_;
  Index animals_, places_;
  std::vector<Standing> standing_;
  std::vector<double> log_size_;  ///< by place
};

}  // namespace pellucid::study
