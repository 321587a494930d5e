#pragma once

#include <opencv2/core.hpp>

#include "detect/foreground/filter.hpp"

namespace pellucid::detect {

/// Leads from one plane after another to its bins, and back. A result lasts until the next call.
class PlaneBins {
 public:
  /// For planes of this size, which start at a corner of the image's bins. A bin is one plane deep.
  PlaneBins(const Index3& bin, Index rows, Index columns);

  /// From now on, only the bins of these rows are worked on. The others keep their values.
  void confine_to(const Range& rows);

  cv::Mat_<float>& means(const cv::Mat_<float>& plane);
  /// The background. It follows a seam or the brain's surface as sharply as they come, and each plane's own
  /// brightness.
  cv::Mat_<float>& medians(const cv::Mat_<float>& plane);
  /// The plane less what lies between the bins' values.
  void subtract(const cv::Mat_<float>& bins, const cv::Mat_<float>& plane, cv::Mat_<float>& difference);
  /// The same in two parts: for the bins, and then for any row of the plane.
  void widen(const cv::Mat_<float>& bins);
  void subtract_row(Index y, const float* row, float* difference) const;

 private:
  /// Linear interpolation between two bins.
  struct Blend {
    int first, second;
    float share;  ///< of the second
  };
  static std::vector<Blend> blends_along(Index voxels, Index bin);

  Index3 bin_;
  cv::Range bin_rows_;
  std::vector<Blend> down_, along_;
  std::vector<float> sums_, ranks_;
  cv::Mat_<float> means_, medians_, widened_, bordered_;
};

}  // namespace pellucid::detect
