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

/// As `sum_regions`, which it serves. The same pass fills and finishes `masks`.
TissueSums sum_tissue(const Registration& stack, const std::vector<Channel>& channels, const Gaps& gaps,
                      const Context& context, std::span<MaskCounter* const> masks = {});

}  // namespace pellucid
