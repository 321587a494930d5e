#pragma once

#include <filesystem>

#include "export/statistics/cohort.hpp"
#include "export/study/measured_regions.hpp"
#include "export/volumes/output_volume.hpp"
#include "store/atlas/atlas.hpp"

namespace pellucid::figures {

/// A term of a comparison, with its tests of one measure.
struct ShownTerm {
  std::string name, words, map_name;
  bool of_sides = false;
  std::vector<study::AnimalSet> sets{};
  std::string slope_name{};
  std::vector<double> slope{};        ///< by animal; empty without a number in the term
  std::vector<double> effect{}, q{};  ///< by place
};

/// One measure of one brain or of a comparison, as its folder holds it.
struct ShownResults {
  std::optional<Atlas> atlas{};      ///< which a comparison of a table lacks
  std::optional<RegionRows> rows{};  ///< with an atlas: the same rows as `regions`
  std::optional<Real3> bregma_um{};
  std::optional<study::Cohort> cohort{};
  std::vector<study::Region> regions{};
  std::vector<bool> tested{};  ///< by row: whether the folder has it
  std::array<bool, study::kSides> has_side{};
  study::ComparedMeasure measure{};
  bool is_normalised = false, is_logarithm = true;
  std::vector<ShownTerm> terms{};  ///< none for one brain

  /// The name of the measure's map.
  std::string map_name() const;
  /// A layer of that map, by its file's name, such as "mean_control". One brain has only "". It is empty if
  /// there is no such layer.
  std::function<std::optional<OutputVolume>(const std::string& layer)> read_map{};
};

/// What comparison.json says of the whole folder. Throws InputError if that is missing or damaged.
struct StoredComparison {
  explicit StoredComparison(std::filesystem::path home);

  /// Throws InputError, with those that there are, unless it has the measure. It leaves `read_map` unset.
  ShownResults read(const std::string& measure) const;

  std::filesystem::path folder;
  std::optional<Atlas> atlas;
  std::optional<Grid> map_grid;
};

/// The same from a specimen's regions.csv.
ShownResults read_specimen(const std::filesystem::path& regions, const std::string& name, const Atlas& atlas,
                           const OwnRegions& own, const std::string& measure);

}  // namespace pellucid::figures
