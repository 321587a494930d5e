#pragma once

#include <opencv2/core.hpp>
#include <optional>
#include <span>

#include "detect/plane_ring.hpp"
#include "detect/scales.hpp"

namespace pellucid::detect {

/// How much the response varies where there is no cell, be that from photons or from the tissue's texture.
///
/// The image is cut into patches of a cell's size. The noise at a place is that of the quieter patches around
/// it, since the others may hold cells. Darker ones do not count: they lie beyond a seam or the surface.
class NoiseMap {
 public:
  /// `seen` lies within the image, and starts at a corner of its patches in each plane.
  NoiseMap(const Scales& scales, const Box& seen);

  /// Both take the planes in order, and the background runs ahead by the filter's reach.
  void add_background(Index z, const cv::Mat_<float>& bins);
  void add_response(Index z, const PlaneRing& response);

  float background_at(const Index3& voxel) const;
  /// The darkest background within two patches, and the brightest within one: a step's bumps lie on its
  /// bright side.
  std::pair<float, float> backgrounds_around(const Index3& voxel) const;
  /// The standard deviation, unless it is over `most`. Most peaks are noise, and are dismissed quickly so.
  std::optional<float> noise_at(const Index3& voxel, float response, float most) const;

 private:
  /// Its planes within `seen`.
  Range planes_of(Index layer) const;
  void add_plane(Index z, PlaneRing& layers, Index row, std::span<const float> means) const;

  const Scales& scales_;
  Box seen_;
  PlaneRing backgrounds_, energies_;  ///< means over patches, of the background and of the response's square
  std::vector<float> sums_, means_;
};

}  // namespace pellucid::detect
