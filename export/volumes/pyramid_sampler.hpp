#pragma once

#include <functional>

#include "store/pyramid/volume_reader.hpp"
#include "store/transform/transform.hpp"
#include "store/transform/trilinear.hpp"

namespace pellucid {

/// Samples a stored pyramid on other grids without aliasing, block by block. It starts from the coarsest
/// level that has two voxels to each new one, blurs that with a Gaussian whose σ makes up half a new voxel,
/// and interpolates linearly. A grid made of a level's own voxels gets them unchanged.
class PyramidSampler {
 public:
  /// Takes positions from the space of the grids that are asked for to the image's, in µm.
  struct Route {
    Affine roughly{};                               ///< its affine part
    std::function<void(std::span<Real3>)> carry{};  ///< empty if the spaces are one

    static Route through(const Affine& image_from_grid);
    static Route to_specimen(const Transform& transform);
    static Route to_atlas(const Transform& transform);
    Route then(const Route& next) const;
  };
  /// kExact copies the nearest raw voxel in place of all that, as labels need. kFractions blends a mask
  /// into floats, from its raw voxels, since its stored levels have been rounded.
  enum class Values { kBlended, kExact, kFractions };

  /// kFractions for whole numbers that are all 0 or 1, unless the grid is so fine that nothing is averaged.
  /// Else kBlended. `roughly` is as in Route. A mask is read whole to tell.
  static Values averaging(const VolumeReader& image, const Grid& raw_grid, const Affine& roughly,
                          const Grid& grid);
  static VoxelType type_of(const VolumeReader& image, Values values) {
    return values == Values::kFractions ? VoxelType::kFloat32 : image.info().type;
  }

  PyramidSampler(VolumeReader image, const Grid& raw_grid, Route route, Values values)
      : image_(std::move(image)), raw_grid_(raw_grid), route_(std::move(route)), values_(values) {}
  /// Grids are in atlas space if there is a `transform`, and else in specimen space.
  PyramidSampler(VolumeReader image, const Grid& raw_grid, const Transform* transform)
      : PyramidSampler(std::move(image), raw_grid,
                       transform != nullptr ? Route::to_specimen(*transform) : Route{}, Values::kBlended) {}

  /// Values are of `type_of`; integers are rounded. NaN is left out of a blend that has mostly other values.
  /// Any thread may call.
  void operator()(const Grid& grid, const Box& box, std::span<std::byte> values) const;

 private:
  struct Plan;
  Plan plan_for(const Grid& grid) const;
  bool copy_stored(const Grid& grid, const Box& box, std::span<std::byte> values) const;
  /// Turns positions into the level's indices, or NaN outside the image, and returns the cells they need.
  Box locate(const Plan& plan, std::vector<Real3>& positions) const;
  void copy_nearest(const Plan& plan, const Grid& grid, const Box& block, const Box& box,
                    std::span<std::byte> values) const;
  void read_level(int level, Window<float>& window) const;
  std::vector<float> sample(const Plan& plan, const Grid& grid, const Box& block) const;

  VolumeReader image_;
  Grid raw_grid_;
  Route route_;
  Values values_;
};

}  // namespace pellucid
