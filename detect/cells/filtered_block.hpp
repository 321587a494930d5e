#pragma once

#include "detect/blocks/binned_image.hpp"
#include "detect/cells/background.hpp"
#include "detect/cells/noise_law.hpp"
#include "detect/cells/patch_map.hpp"

namespace pellucid::detect {

/// A block and its halo, filtered as a window of planes moves through it. Beyond the image there is only
/// background.
class FilteredBlock {
 public:
  FilteredBlock(const BinnedImage& image, const Scales& scales, const NoiseLaw& law, const Box& block);
  static Index bytes(const BinnedImage& image, const Scales& scales, const Index3& block_shape);

  /// Makes all that follows ready within a peak's reach of this plane. Planes must ascend.
  void move_to(Index z);

  const PlaneRing& image() const { return image_; }
  /// The image without its background, under the Gaussian. It has no planes before this one.
  const PlaneRing& smoothed() const { return smoothed_; }
  /// Minus the Laplacian of that, in the image's units.
  const PlaneRing& response() const { return response_; }
  const PatchMap& patches() const { return patches_; }

 private:
  void load(Index z);
  void smooth_across_planes(Index z);
  void respond(Index z);

  const Scales& scales_;
  const NoiseLaw& law_;
  Box seen_;    ///< the block and its halo, within the image
  Box padded_;  ///< with zeros around each plane, so that filters may run from one row into the next
  BinnedImage::PlaneReader reader_;
  BackgroundRemover remover_;
  PatchMap patches_;
  PlaneRing image_, foreground_, smoothed_in_plane_, smoothed_, response_;
  std::vector<float> scratch_;
  Index next_plane_;
};

}  // namespace pellucid::detect
