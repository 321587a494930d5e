#pragma once

#include "export/study/counted_tissue.hpp"
#include "export/study/region_tables.hpp"

namespace pellucid::study {

/// Reads one animal's maps, by place. They are NaN where the animal does not count: in a region that is not
/// usable, and at or beside what is not the tissue that counts.
class MapSampler {
 public:
  /// In voxels: the Gaussian that gathers enough cells, and bridges the registration's error.
  static constexpr double kSmoothing = 1.5;

  /// All must outlive this.
  MapSampler(const Study& study, const RegionTables& tables, const BrainVoxels& brain,
             const CountedTissue& tissue, Index animal)
      : study_(study), tables_(tables), brain_(brain), tissue_(tissue), animal_(animal) {}

  /// Each opens the animal's files anew, and works on the calling thread.
  std::vector<float> jacobian() const;
  std::vector<float> intensity(const Channel& channel) const;
  std::vector<float> density(const Density& cells) const;

  /// At most, while one of those runs.
  static double working_bytes(const Study& study);

 private:
  /// By place.
  std::vector<bool> counted_in(const std::string& channel) const;
  std::vector<float> smoothed(std::vector<float> whole_grid, const std::vector<bool>& counted) const;

  const Study& study_;
  const RegionTables& tables_;
  const BrainVoxels& brain_;
  const CountedTissue& tissue_;
  Index animal_;
};

}  // namespace pellucid::study
