#pragma once

#include "core/runtime/context.hpp"
#include "core/runtime/error.hpp"
#include "detect/blocks/binned_image.hpp"
#include "detect/segments/mask_stream.hpp"

namespace pellucid::detect {

/// Tells signal from background, in one of the ways that a segment may ask for. Any thread may call.
class Marker {
 public:
  virtual ~Marker() = default;

  /// The mask has its voxels.
  virtual const BinnedImage& image() const = 0;
  /// So near to the faces of a box, unless they are the image's, marks may be wrong. All others are the same
  /// to the bit in any box.
  virtual Index3 margin() const { return {}; }
  /// How many planes after the settled ones it marks.
  virtual Index planes_ahead() const { return 0; }
  /// What one call of `mark` holds, besides the mask.
  virtual Index bytes(const Index3& shape) const = 0;
  /// Gives the signal's voxels a value over 0, settles every plane, and returns the totals of its finds.
  /// Throws Interrupted when asked to stop.
  virtual SegmentTotals mark(MaskStream& stream, const Context& context) const = 0;

 protected:
  static void stop_if_asked(const Context& context) {
    if (context.stop_requested()) throw Interrupted("Stopped while segmenting. Run again to carry on.");
  }
};

}  // namespace pellucid::detect
