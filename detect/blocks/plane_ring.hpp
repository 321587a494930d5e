#pragma once

#include "core/runtime/zeroed_pages.hpp"
#include "detect/blocks/boxes.hpp"
#include "store/transform/trilinear.hpp"

namespace pellucid::detect {

/// The last few planes of a box, each of which takes the place of an earlier one. The box's other planes are
/// zero, as is whatever has not been written.
class PlaneRing {
 public:
  PlaneRing(const Box& box, Index planes)
      : box_(box),
        width_(box.shape()[2]),
        area_(box.shape()[1] * width_),
        planes_(std::min(planes, box.shape()[0])),
        values_((planes_ + 1) * area_ * Index{sizeof(float)}) {}

  const Box& box() const { return box_; }
  Index width() const { return width_; }
  Index area() const { return area_; }

  float* plane(Index z) { return values_.as<float>() + start_of(z); }
  const float* plane(Index z) const { return values_.as<float>() + start_of(z); }
  /// Within a plane.
  Index offset(Index y, Index x) const { return (y - box_.begin[1]) * width_ + x - box_.begin[2]; }

  float at(const Index3& voxel) const {
    return box_.contains(voxel) ? plane(voxel[0])[offset(voxel[1], voxel[2])] : 0;
  }
  /// Trilinear.
  float between(const Real3& position) const {
    const auto [corner, fraction] = Cell::at(position);
    const auto [z, y, x] = corner;
    if (y < box_.begin[1] || y + 1 >= box_.end[1] || x < box_.begin[2] || x + 1 >= box_.end[2]) return 0;
    const float *near = plane(z) + offset(y, x), *far = plane(z + 1) + offset(y, x);
    return trilinear<float>(
        {near[0], near[1], near[width_], near[width_ + 1], far[0], far[1], far[width_], far[width_ + 1]},
        fraction);
  }

 private:
  Index start_of(Index z) const {
    return (box_.along(0).contains(z) ? (z - box_.begin[0]) % planes_ : planes_) * area_;
  }

  Box box_;
  Index width_, area_, planes_;
  ZeroedPages values_;
};

}  // namespace pellucid::detect
