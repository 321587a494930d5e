#pragma once

#include <optional>

#include "export/tissue/brain_voxels.hpp"

/// Where an atlas has its midline and its bregma.
namespace pellucid {

/// The voxels of one plane across ap, in a grid of atlas space.
inline Box coronal_plane(const Grid& grid, Index plane) {
  return {{plane, 0, 0}, {plane + 1, grid.shape[1], grid.shape[2]}};
}

/// In the atlas's µm: the one that is given, or else that of an atlas that fills Allen's box.
std::optional<Real3> bregma_of(const Atlas& atlas, const std::optional<Real3>& given);

/// Millimetres in front of bregma, below it, and to its right.
inline Real3 from_bregma(const Real3& atlas_um, const Real3& bregma_um) {
  return {(bregma_um[0] - atlas_um[0]) / 1000, (atlas_um[1] - bregma_um[1]) / 1000,
          (atlas_um[2] - bregma_um[2]) / 1000};
}
inline constexpr std::array kBregmaColumns{"bregma_ap_mm", "bregma_dv_mm", "bregma_ml_mm"};

/// Exchanges the hemispheres of a map.
class Mirror {
 public:
  /// Throws InputError unless the atlas's brain is symmetric.
  Mirror(const Atlas& atlas, const BrainVoxels& brain);

  /// By place: the nearest one on the other side, or -1.
  const std::vector<Index>& places() const { return nearest_; }
  /// By place. The midline need not pass through the voxels' centres, so it interpolates.
  std::vector<float> of(std::span<const float> values) const;

 private:
  std::vector<Index> nearest_, next_;
  float share_of_next_ = 0;
};

}  // namespace pellucid
