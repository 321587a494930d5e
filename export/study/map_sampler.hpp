#pragma once

#include "export/study/counted_tissue.hpp"
#include "export/study/region_tables.hpp"
#include "export/tissue/atlas_frame.hpp"

namespace pellucid::study {

/// Reads one map of each animal, by place. It is NaN where the animal does not count: in a region that is not
/// usable, and at or beside what is not the tissue that counts.
class MapSampler {
 public:
  /// `channels` has, for each animal that has the map, the channel that must have imaged it. `mirror` may be
  /// null unless an animal is mirrored. It, `study` and `brain` must outlive this.
  MapSampler(const Study& study, const RegionTables& tables, const BrainVoxels& brain, const Mirror* mirror,
             const CountedTissue& tissue, const std::map<Index, std::string>& channels, int threads);

  /// Each opens the animal's files anew, and works on the calling thread.
  std::vector<float> jacobian(Index animal) const;
  std::vector<float> intensity(Index animal, const Channel& channel) const;
  std::vector<float> density(Index animal, const Density& cells) const;

  /// At most, while one of those runs.
  static double working_bytes(const Study& study);

 private:
  std::vector<float> smoothed(const std::vector<float>& whole_grid, Index animal) const;
  /// Between an animal's own sides and the study's, either way.
  bool is_set(const std::vector<bool>& flags, Index place, Index animal) const;
  std::vector<float> ipsilateral_left(const std::vector<float>& values, Index animal) const;

  const Study& study_;
  const BrainVoxels& brain_;
  const Mirror* mirror_;
  std::vector<std::vector<bool>> counted_;  ///< by animal and place, on its own sides
  std::vector<bool> common_;                ///< the places at which most of each group counts
};

}  // namespace pellucid::study
