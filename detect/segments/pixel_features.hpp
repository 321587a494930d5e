#pragma once

#include "detect/foreground/plane_bins.hpp"
#include "detect/segments/filtered_channel.hpp"

namespace pellucid::detect {

/// What the classifier knows of a voxel: its brightness, how that differs from its surroundings' at six
/// scales, and the local shape. Brightness is the root of the light in units of the tissue's, so a classifier
/// holds for another specimen that was imaged brighter or dimmer.
class PixelFeatures {
 public:
  static constexpr Index kCount = 12;
  using Rows = std::array<std::vector<float>, kCount>;

  PixelFeatures(const FilteredChannel& channel, const Box& box);
  static Index bytes(const FilteredChannel& channel, const Index3& shape);

  /// Planes must ascend.
  void move_to(Index z);
  /// Of the box's voxels in one row of that plane.
  const Rows& row(Index y);

 private:
  /// The Gaussians of 4, 8, 16 and 32 pixels.
  static constexpr int kWideScales = 4;

  struct Plane {
    cv::Mat_<float> root, fine, medium;  ///< under no Gaussian, and those of 1 and 2 pixels
    std::array<cv::Mat_<float>, kWideScales> over_wide;
    cv::Mat_<float> over_brightest;
  };
  void load(Index z);
  const Plane& plane(Index z) const;

  const FilteredChannel& channel_;
  Box box_, seen_;
  BinnedImage::PlaneReader reader_;
  std::vector<PlaneBins> bins_;  ///< for each wide scale
  std::array<Plane, 3> planes_;
  Index z_ = 0, next_plane_;
  Rows rows_;
};

}  // namespace pellucid::detect
