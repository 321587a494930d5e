#pragma once

#include "detect/blocks/plane_ring.hpp"
#include "detect/foreground/noise_law.hpp"
#include "detect/foreground/plane_bins.hpp"

namespace pellucid::detect {

/// A box of an image without its background, smoothed as a window of planes moves through it. Beyond the box
/// there is only background.
class Foreground {
 public:
  /// How many of the last planes stay at hand.
  struct Depths {
    Index image, smoothed;
  };
  /// Sees each plane's background in bins before it is subtracted, and may change it.
  using BackgroundVisit = std::function<void(Index z, cv::Mat_<float>& bins)>;

  /// The Gaussian's spill into the padding is kept for so many rows.
  static constexpr Index kSpillRows = 2;

  /// `seen` lies within the image, and starts at a corner of the bins. If only some rows are `wanted`, the
  /// others hold whatever was there, and so spoil as many of those as the filters reach.
  Foreground(const BinnedImage& image, const ForegroundFilter& filter, const NoiseLaw& law, const Box& seen,
             const Depths& depths, BackgroundVisit visit, RowsOfPlanes wanted = {},
             RingMemory* memory = nullptr);
  /// For planes of so many voxels.
  static Index bytes(const BinnedImage& image, const ForegroundFilter& filter, const Depths& depths,
                     Index area);
  /// With zeros around each plane, so that filters may run from one row into the next.
  static Box padded(const Box& seen, const ForegroundFilter& filter);

  /// Makes the smoothed planes ready up to this one.
  void advance_to(Index z);

  /// Those of a plane that are filtered.
  Range rows(Index z) const { return rows_of({z, z + 1}); }
  const PlaneRing& image() const { return image_; }
  const PlaneRing& smoothed() const { return smoothed_; }

 private:
  Range rows_of(const Range& planes) const;
  void load(Index z);

  const ForegroundFilter& filter_;
  const NoiseLaw& law_;
  Box seen_;
  BackgroundVisit visit_;
  RowsOfPlanes wanted_;
  BinnedImage::PlaneReader reader_;
  PlaneBins bins_;
  PlaneRing image_, smoothed_in_plane_, smoothed_;
  /// The last rows that were smoothed along x, two rows of zeros, a row on its way, and one more of zeros.
  ZeroedPages lines_;
  Index next_plane_;
};

}  // namespace pellucid::detect
