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
  bool is_sure() const { return std::ranges::any_of(matches, &Match::is_sure); }
  /// Whether each station that shows something is sure, and all give one precise shift.
  bool is_settled() const;
};

/// Of a mosaic whose tiles are placed. Matches that were not believed have lost their samples.
Seam judge_seam(const SeamEvidence& evidence, const Mosaic& mosaic);

/// Gives the worst seams their pictures. `evidence` is in the order of the mosaic's seams.
void picture_worst_seams(std::span<const SeamEvidence> evidence, std::span<const VolumeSource* const> stacks,
                         Mosaic& mosaic);

}  // namespace pellucid::tiles
