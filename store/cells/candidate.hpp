#pragma once

#include "store/cells/cell_file.hpp"

namespace pellucid {

/// What a model may judge a peak by. None follows the image's gain or offset.
/// docs/guides/cells.md says what each is.
inline constexpr auto kFeatureNames =
    std::to_array<std::string_view>({"log_score", "log_snr", "log_light", "unevenness", "lift", "width",
                                     "depth", "breadth", "sharpness", "ridge", "step", "rank", "inside"});
using CellFeatures = std::array<float, kFeatureNames.size()>;

/// A peak that may be a cell.
struct CellCandidate {
  DetectedCell cell;
  CellFeatures features{};
};

/// How far a person's mark may lie from the cell that it means, in voxels.
inline Real3 reach_of_mark(const CellSize& size, const Real3& voxel_size_um) {
  constexpr double kDiameters = 0.75;
  Real3 reach = size.along_axes();
  for (int axis = 0; axis < 3; ++axis)
    reach[axis] = std::max(kDiameters * reach[axis] / voxel_size_um[axis], 1.5);
  return reach;
}

using CandidateVisit = std::function<void(std::span<const CellCandidate>)>;

/// Whether a file of cells has their features. Those of release 0.2 have none.
bool has_features(const std::filesystem::path& file);
/// Throws InputError, which says how to get them, unless it has.
void require_features(const std::filesystem::path& file);
/// As `read_cell_file`. Features that the file lacks are zero.
CellFileHeader read_candidates(const std::filesystem::path& file, const CandidateVisit& visit);

}  // namespace pellucid
