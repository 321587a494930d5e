#pragma once

#include "core/geometry/boxes.hpp"
#include "detect/blocks/ring_memory.hpp"
#include "store/transform/trilinear.hpp"

namespace pellucid::detect {

/// The last few planes of a box, each of which takes the place of an earlier one. The box's other planes are
/// zero, as is whatever has not been written.
class PlaneRing {
 public:
  /// Any `memory` must outlive it.
  PlaneRing(const Box& box, Index planes, RingMemory* memory = nullptr)
      : box_(box),
        first_(to_real(box.begin)),
        last_(to_real(grown(box, {-1, -1, -1}).end)),
        width_(box.shape()[2]),
        area_(box.shape()[1] * width_),
        planes_(std::min(planes, box.shape()[0])),
        values_(memory != nullptr ? memory->take((planes_ + 1) * area_) : nullptr) {
    if (values_ == nullptr) {
      own_ = ZeroedPages((planes_ + 1) * area_ * Index{sizeof(float)});
      values_ = own_.as<float>();
    }
    // A division for each voxel that is looked at would cost more than the look.
    for (Index z = 0; z < box.shape()[0]; ++z) starts_.push_back(z % planes_ * area_);
  }

  const Box& box() const { return box_; }
  Index width() const { return width_; }
  Index area() const { return area_; }

  float* plane(Index z) { return values_ + start_of(z); }
  const float* plane(Index z) const { return values_ + start_of(z); }
  /// Within a plane.
  Index offset(Index y, Index x) const { return (y - box_.begin[1]) * width_ + x - box_.begin[2]; }

  float at(const Index3& voxel) const {
    return box_.contains(voxel) ? plane(voxel[0])[offset(voxel[1], voxel[2])] : 0;
  }
  /// Trilinear. Zero beside the planes.
  [[gnu::always_inline]] float between(const Real3& position) const {
    constexpr double kRounding = 1e-6;
    if (!(position[1] >= first_[1] && position[1] < last_[1] - kRounding && position[2] >= first_[2] &&
          position[2] < last_[2] - kRounding))
      return 0;
    Index3 corner{};
    std::array<float, 3> fraction{};
    for (int axis = 0; axis < 3; ++axis) {
      // No place that is asked for lies so far before the image, so truncation rounds down.
      constexpr Index kShift = 1024;
      corner[axis] = static_cast<Index>(position[axis] + kShift) - kShift;
      fraction[axis] = static_cast<float>(position[axis] - static_cast<double>(corner[axis]));
    }
    const Index start = offset(corner[1], corner[2]);
    const float *near = plane(corner[0]) + start, *far = plane(corner[0] + 1) + start;
    return trilinear<float>(
        {near[0], near[1], near[width_], near[width_ + 1], far[0], far[1], far[width_], far[width_ + 1]},
        fraction);
  }

 private:
  Index start_of(Index z) const {
    return box_.along(0).contains(z) ? starts_[z - box_.begin[0]] : planes_ * area_;
  }

  Box box_;
  Real3 first_, last_;
  Index width_, area_, planes_;
  float* values_;
  ZeroedPages own_;
  std::vector<Index> starts_;
};

}  // namespace pellucid::detect
