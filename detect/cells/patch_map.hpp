#pragma once

#include <opencv2/core.hpp>
#include <span>

#include "detect/blocks/plane_ring.hpp"
#include "detect/cells/scales.hpp"

namespace pellucid::detect {

/// What surrounds a place, in patches of a cell's size: the background, and the highest response.
class PatchMap {
 public:
  /// `seen` lies within the image, and starts at a corner of its patches in each plane.
  PatchMap(const Scales& scales, const Box& seen);

  /// Both take the planes in order, and the background runs ahead by the filter's reach.
  void add_background(Index z, const cv::Mat_<float>& bins);
  void add_response(Index z, const PlaneRing& response, const Range& rows);

  float background_at(const Index3& voxel) const;
  /// The darkest background within two patches, and the brightest within one: a step's bumps lie on its
  /// bright side.
  std::pair<float, float> backgrounds_around(const Index3& voxel) const;
  /// Within kGlarePatches.
  float highest_response_around(const Index3& voxel) const;

 private:
  /// Its planes within `seen`.
  Range planes_of(Index layer) const;

  const Scales& scales_;
  Box seen_;
  PlaneRing backgrounds_, responses_;
  std::vector<float> columns_, means_;
};

}  // namespace pellucid::detect
