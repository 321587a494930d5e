#pragma once

#include "store/pyramid/volume_reader.hpp"
#include "store/transform/transform.hpp"

namespace pellucid {

/// Samples a stored pyramid on other grids without aliasing, block by block. It starts from the coarsest
/// level that has two voxels to each new one, blurs that with a Gaussian whose σ makes up half a new voxel,
/// and interpolates linearly. A grid made of a level's own voxels gets them unchanged.
class PyramidSampler {
 public:
  /// Grids are in atlas space if there is a `transform`, which must outlive this, and else in specimen space.
  PyramidSampler(VolumeReader image, const Grid& raw_grid, const Transform* transform)
      : image_(std::move(image)), raw_grid_(raw_grid), transform_(transform) {}

  /// Values keep their type; integers are rounded. Any thread may call.
  void operator()(const Grid& grid, const Box& box, std::span<std::byte> values) const;

 private:
  struct Plan;
  Plan plan_for(const Grid& grid) const;
  bool copy_stored(const Grid& grid, const Box& box, std::span<std::byte> values) const;
  std::vector<float> sample(const Plan& plan, const Grid& grid, const Box& block) const;

  VolumeReader image_;
  Grid raw_grid_;
  const Transform* transform_;
};

}  // namespace pellucid
