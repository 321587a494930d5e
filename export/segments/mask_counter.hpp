#pragma once

#include <mutex>

#include "export/segments/named_segment.hpp"

namespace pellucid {

/// Consecutive voxels of a tile that belong to one bin: twice their cell, and one more in a gap.
struct BinRun {
  Index offset;
  Index length;
  Index bin;
};

/// What a segment adds up to in a bin, over the raw voxels.
struct MaskSum {
  Index voxels = 0;        ///< of signal outside the injection
  Index length_units = 0;  ///< of those; each raw voxel has those of the mask's voxel that it lies in
  Index injected = 0;      ///< signal or not
};

/// Adds up a segment in the tiles of its channel's raw voxels. Any thread may add.
class MaskCounter {
 public:
  MaskCounter(const NamedSegment& segment, Index bins);

  void add_tile(const Box& tile, std::span<const BinRun> runs);
  /// Collective.
  void finish(const Ranks& ranks);

  const MaskSum& operator[](Index bin) const { return sums_[bin]; }
  double length_um(Index units) const;

 private:
  MaskBox injection_in(const Box& tile) const;

  SegmentReader mask_;
  std::optional<SegmentReader> injection_;
  Affine injection_from_raw_;  ///< between voxels
  std::mutex mutex_;
  std::vector<MaskSum> sums_;
};

}  // namespace pellucid
