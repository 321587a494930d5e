#pragma once

#include "detect/blocks/binned_image.hpp"
#include "store/cells/candidate.hpp"
#include "store/transform/tile_cache.hpp"

namespace pellucid::detect {

/// A channel without the label. What shines in it as brightly as in the signal is debris, blood or pigment.
class Autofluorescence {
 public:
  /// `um_from_signal_voxel` leads from the signal's raw voxels to this channel's µm.
  Autofluorescence(BoxSource source, const Affine& um_from_signal_voxel, double diameter_um);

  /// Whether voxels of this size can show a body as small as a cell.
  static bool resolves(const Grid& raw, double diameter_um);
  /// The most that `mark_debris` holds, for cells within so many µm.
  Index bytes(const Real3& extent_um) const;

  /// Reads the box around the cells, which should therefore lie in a few planes.
  void mark_debris(std::span<CellCandidate> candidates) const;

 private:
  void mark_group(std::span<DetectedCell* const> cells, Window<float>& voxels) const;

  BinnedImage image_;
  Affine voxel_from_signal_;
  Real3 diameter_{};  ///< in this image's voxels
};

}  // namespace pellucid::detect
