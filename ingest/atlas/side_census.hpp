#pragma once

#include <map>

#include "core/ontology.hpp"
#include "core/runtime/log.hpp"

namespace pellucid {

/// Where the voxels of one id lie along ml.
struct SideCount {
  std::array<Index, 2> voxels{};  ///< left, right
  std::array<Index, 2> ml_sum{};  ///< of their indices

  SideCount& operator+=(const SideCount& other);
};
using SideCensus = std::map<Label, SideCount>;

/// Warns if the hemispheres do not fit the labels. `stated` says whether a volume gave them, or else the
/// middle.
void check_sides(const SideCensus& census, Index ml_voxels, double voxel_um, bool stated, const Log& log);

}  // namespace pellucid
