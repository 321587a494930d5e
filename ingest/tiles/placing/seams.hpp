#pragma once

#include "ingest/tiles/placing/global_fit.hpp"
#include "ingest/tiles/placing/overlaps.hpp"

/// The verdict on each overlap.
namespace pellucid::tiles {

/// All that is known of one overlap.
struct SeamEvidence {
  Neighbours pair;
  std::vector<Match> matches{};  ///< one for each station

  std::vector<Link> links_of(const Match& match) const;
};

/// Detail with less structure than the first is noise. With more than the second, it would match its like.
inline constexpr double kNoStructure = 0.1, kPlainStructure = 0.3;

/// Of a mosaic whose tiles are placed. Matches that were not believed have lost their samples.
Seam judge_seam(const SeamEvidence& evidence, const Mosaic& mosaic);

/// Gives the worst seams their pictures. `evidence` is in the order of the mosaic's seams.
void picture_worst_seams(std::span<const SeamEvidence> evidence, std::span<const VolumeSource* const> stacks,
                         Mosaic& mosaic);

}  // namespace pellucid::tiles
