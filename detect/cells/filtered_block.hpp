#pragma once

#include "detect/blocks/binned_image.hpp"
#include "detect/cells/patch_map.hpp"
#include "detect/foreground/foreground.hpp"

namespace pellucid::detect {

/// A block and its halo, filtered as a window of planes moves through it. Beyond the image there is only
/// background.
class FilteredBlock {
 public:
  /// Any `sought` gives the rows in which peaks will be judged, in some planes. What those do not depend on
  /// is skipped.
  FilteredBlock(const BinnedImage& image, const Scales& scales, const NoiseLaw& law, const Box& block,
                const RowsOfPlanes& sought = {}, RingMemory* memory = nullptr);
  static Index bytes(const BinnedImage& image, const Scales& scales, const Index3& block_shape);

  /// Makes all that follows ready within a peak's reach of this plane. Planes must ascend.
  void move_to(Index z);

  const PlaneRing& image() const { return foreground_.image(); }
  /// The image without its background, under the Gaussian. It has no planes before this one.
  const PlaneRing& smoothed() const { return foreground_.smoothed(); }
  /// Minus the Laplacian of that, in the image's units.
  const PlaneRing& response() const { return response_; }
  const PatchMap& patches() const { return patches_; }

 private:
  void respond(Index z);

  const Scales& scales_;
  Box seen_;  ///< the block and its halo, within the image
  PatchMap patches_;
  Foreground foreground_;
  PlaneRing response_;
  Index next_plane_;
};

}  // namespace pellucid::detect
