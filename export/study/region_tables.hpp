#pragma once

#include <map>

#include "export/study/measure.hpp"
#include "export/study/study.hpp"

namespace pellucid::study {

/// The regions.csv of every animal. A place is 3 × a structure's place in the ontology + one in kSideNames.
class RegionTables {
 public:
  explicit RegionTables(const Study& study);

  /// Whether a region's status lets this animal count there.
  bool is_usable(Index place, Index animal) const {
    return standing_[place * animals_ + animal] != Standing::kUnusable;
  }
  /// All that describe the animals, and none that describe the fit. What is not usable is NaN.
  std::vector<Measure> measures() const;

 private:
  enum class Standing : std::uint8_t { kUnusable, kPartial, kComplete };

  void read(const std::filesystem::path& file, Index animal);
  /// 1 where there is no such column.
  float value_or_one(const std::string& column, std::size_t at) const;

  const Study& study_;
  Index animals_;
  std::vector<Standing> standing_;
  std::map<std::string, Observations> columns_;
};

}  // namespace pellucid::study
