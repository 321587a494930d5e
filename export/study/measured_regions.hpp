#pragma once

#include <functional>

#include "export/measures/measure.hpp"
#include "export/measures/region_rows.hpp"
#include "export/statistics/differences.hpp"

namespace pellucid::study {

/// A row of a table of regions. A place is kSides × a row + a side: 0 or 1 for a hemisphere, or kTotal.
struct Region {
  std::optional<Index> id;  ///< negative for one of the user's own
  std::string acronym, name;
  Index parent = -1;  ///< a row

  /// The shortest of its names.
  std::string label() const {
    return !acronym.empty() ? acronym : !name.empty() ? name : std::to_string(id.value_or(0));
  }
  /// By which two tables' rows are the same. The user's own regions are numbered by each specimen for itself.
  std::string key() const {
    return id.value_or(-1) >= 0 ? std::to_string(id.value_or(0)) : "'" + acronym + "' '" + name + "'";
  }
  bool is_top() const { return parent < 0 && id.value_or(0) >= 0; }
};
inline constexpr Index kSides = 3;

std::vector<Region> regions_of(const RegionRows& rows);

/// By row: "all", "summary" for Allen's summary structures, or a list by acronym, name or id. Empty is all.
/// Throws InputError, naming `key`, for one that is not there.
std::vector<bool> choose_regions(const std::vector<Region>& regions, const std::vector<std::string>& wanted,
                                 std::string_view key);

/// One measure of every animal, by place. What cannot be compared is NaN.
struct ComparedMeasure {
  /// What was done at one place to compare like with like.
  struct Restriction {
    float share = 1;            ///< of the row's tissue that the values are over
    std::int32_t left_out = 0;  ///< animals that have another part of it than the rest
  };

  const Quantity* quantity = nullptr;  ///< null for another program's measure that is no count
  Variable variable;
  std::vector<Restriction> restrictions{};  ///< by place, or empty
  std::vector<std::string> unlike_keys{};   ///< of the configuration, in which the animals differ
  std::vector<double> totals{};  ///< by animal, over all that it has; empty if they would mean nothing
  /// By row, or empty: the logarithm of the ratio of its two sides' volumes in the atlas.
  std::vector<double> lopsidedness{};

  std::string_view unit() const { return quantity == nullptr ? "" : quantity->unit; }
  /// Whether it is the brightness of the registered channel, which seldom is what a study is about.
  bool is_autofluorescence() const {
    return quantity != nullptr && quantity->source == Source::Kind::kIntensity &&
           variable.name == "specimen_" + std::string(quantity->name);
  }
};

/// Whether a column of a table of regions describes the tissue, and so is not tested.
bool describes_tissue(std::string_view column);
/// Whether a region's status says that its numbers mean nothing.
bool is_unusable(std::string_view status);

/// Over the rows without a parent: of both hemispheres, or else of each. `value` is by place.
double total_over_brain(const std::vector<Region>& regions, const std::function<double(Index place)>& value);

/// What `collect`'s table holds.
struct MeasuredRegions {
  std::vector<Subject> subjects{};
  bool has_ipsilateral = false;
  std::array<bool, kSides> has_side{};
  std::vector<Region> regions{};
  std::vector<ComparedMeasure> measures{};
  std::vector<Subject> listed{};  ///< with those that were left out
};

}  // namespace pellucid::study
