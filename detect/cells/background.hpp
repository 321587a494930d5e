#pragma once

#include <opencv2/core.hpp>

#include "detect/cells/scales.hpp"

namespace pellucid::detect {

/// Takes the background from one plane after another. It is a median over some cells' width, which follows a
/// seam or the brain's surface as sharply as they come, and each plane's own brightness.
class BackgroundRemover {
 public:
  /// For planes of this size, which start at a corner of the image's bins.
  BackgroundRemover(const Scales& scales, Index rows, Index columns);

  /// In bins. It lasts until the next call.
  const cv::Mat_<float>& measure(const cv::Mat_<float>& plane);
  /// From the plane that was last measured.
  void subtract(const cv::Mat_<float>& plane, cv::Mat_<float>& foreground);

 private:
  /// Linear interpolation between two bins.
  struct Blend {
    int first, second;
    float share;  ///< of the second
  };
  static std::vector<Blend> blends_along(Index voxels, Index bin);
  void average_bins(const cv::Mat_<float>& plane);

  const Scales& scales_;
  std::vector<Blend> down_, along_;
  std::vector<float> sums_;
  cv::Mat_<float> means_, median_, widened_;
};

}  // namespace pellucid::detect
