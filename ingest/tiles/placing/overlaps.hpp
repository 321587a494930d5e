#pragma once

#include <map>

#include "ingest/tiles/placing/correlation.hpp"
#include "ingest/tiles/stage.hpp"

namespace pellucid::tiles {

/// How many voxels a look takes in. A thorough one also finds larger shifts, by coarser detail.
enum class Care { kBrief, kFull, kThorough };

/// One look at a part of an overlap.
struct Look {
  Neighbours pair;
  Index station = 0;  ///< which of the depths at which it is looked at
  Care care = Care::kFull;
};

/// Detail with less structure than the first is noise. With more than the second, it would match its like.
inline constexpr double kNoStructure = 0.1, kPlainStructure = 0.3;

/// What a look has found.
struct Match {
  /// Their shifts are from the first tile's corner to the second one's, and their planes the first one's.
  std::vector<ShiftSample> samples{};
  bool is_sure = false;
  std::array<double, 2> structure{};  ///< in each tile's part: see Detail
  Index3 centre{};                    ///< of what was looked at, in the first tile

  bool shows_something() const { return !samples.empty() || std::ranges::max(structure) > kNoStructure; }
};

/// Measures the overlaps of a set of stacks, and each look only once.
class Overlaps {
 public:
  /// Only the `used` voxels of each stack count. All three must outlive this.
  Overlaps(std::span<const VolumeSource* const> stacks, std::span<const Box> used, const Context& context)
      : stacks_(stacks), used_(used), context_(context) {}

  /// Brief, unless the tiles are so large that a full look costs next to nothing beside reading them.
  Care first_care() const;
  Index stations(const Neighbours& pair) const;
  /// Collective.
  std::vector<Match> measure(const std::vector<Look>& looks);

  /// The most memory that one thread takes for tiles like this.
  static Index bytes_per_look(const VolumeSource& stack);

 private:
  /// What counts of each tile, and of both, in the first one's voxels.
  std::array<Box, 2> compared(const Neighbours& pair) const;
  Box shared_by(const Neighbours& pair) const;
  Box window_of(const Look& look) const;
  Match match(const Look& look) const;

  std::span<const VolumeSource* const> stacks_;
  std::span<const Box> used_;
  const Context& context_;
  std::map<std::tuple<std::array<Index, 2>, Index3, Index, Care>, Match> known_;
};

}  // namespace pellucid::tiles
