#pragma once

#include "export/segments/mask_counter.hpp"
#include "export/tables/region_sums.hpp"
#include "export/tissue/gaps.hpp"

namespace pellucid {

/// What one pass over a stack's raw voxels adds up, by cell.
struct TissueSums {
  struct OfChannel {
    std::vector<Moments> labelled;
    std::vector<Moments> present;  ///< the part that lies in no gap
    std::vector<Index> zeros;      ///< among those present
    std::vector<Index> all_zeros;  ///< among those labelled
    /// By tile: how many of the voxels present are zero, and how many not finite.
    std::vector<Index> tile_zeros, tile_not_finite;
  };

  Tiling tiles;
  std::vector<Index> voxels;
  std::vector<OfChannel> channels;
};

/// Gives the reader of a channel's file.
using OpenChannel = std::function<VolumeReader(const std::filesystem::path&)>;

/// Adds up the channels of one stack. A tile is summed in a fixed order and tiles are added exactly, so
/// neither their order matters, nor who adds which.
class TissueCounter {
 public:
  TissueCounter(const Registration& stack, const std::vector<Channel>& channels,
                std::shared_ptr<const Gaps> gaps, const OpenChannel& open = {});
  ~TissueCounter();

  const Registration& stack() const;
  const Gaps& gaps() const;

  /// Adds the tiles whose middle lies in a box that has just been read, if they are still missing and this
  /// rank's. No tile may be two ranks'. Any thread may call.
  void add_within(const Box& raw, const std::function<bool(const Box& tile)>& is_own);
  /// Adds the other tiles, and fills and finishes `masks`. Collective.
  TissueSums finish(const Context& context, std::span<MaskCounter* const> masks = {});

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace pellucid
