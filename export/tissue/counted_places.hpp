#pragma once

#include "export/tissue/brain_voxels.hpp"
#include "export/tissue/gaps.hpp"

namespace pellucid {

/// The tissue that counts, seen from the atlas: at which places one specimen is labelled, present and imaged.
/// Maps and comparisons use it, as tables use the raw voxels of region_sums.hpp.
class CountedPlaces {
 public:
  /// All must outlive this. `registration` is the specimen's own.
  CountedPlaces(const Registration& registration, const BrainVoxels& brain);

  /// By place: labelled, and within the channel's field of view; and that, and also present and imaged.
  std::vector<bool> in_view(const Channel& channel) const;
  std::vector<bool> counted(const Channel& channel) const;

 private:
  const Registration& registration_;
  const BrainVoxels& brain_;
  std::vector<bool> labelled_, gap_;
  std::vector<std::array<float, 3>> specimen_um_;
};

/// For each voxel of `grid`, the share of the brain's places in it, or within `margin_um` of it, that count.
/// NaN where there is none.
std::vector<float> counted_share(const BrainVoxels& brain, const std::vector<bool>& counted, const Grid& grid,
                                 double margin_um);

}  // namespace pellucid
