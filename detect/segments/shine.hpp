#pragma once

#include "detect/segments/filtered_channel.hpp"

namespace pellucid::detect {

/// What shines in the background channel about as brightly as in the signal is a vessel, debris or pigment.
class Shine {
 public:
  Shine(const BackgroundChannel& background, const FilteredChannel& signal, const Context& context);

  /// What a Map holds, for a box of the signal of this shape.
  Index bytes(const Index3& shape) const;

  /// The background channel's contrasts, around some planes of a box of the signal.
  class Map {
   public:
    Map(const Shine& shine, const Box& of_signal)
        : shine_(shine), whole_(of_signal), end_(whole_.begin[0]), contrasts_({}) {}
    /// Planes must ascend.
    void move_to(Index plane);
    /// Whether what has this contrast at a voxel of the signal shines here too.
    bool shares(const Index3& voxel, float contrast) const;

   private:
    const Shine& shine_;
    Box whole_;
    Index end_;          ///< of the planes that are ready
    MaskBox contrasts_;  ///< coded, and zero where the noise could explain them
  };

 private:
  /// Of this channel's voxels; it may reach beyond them.
  Box box_over(const Box& of_signal) const;

  FilteredChannel channel_;
  Affine voxel_from_signal_;
  Index3 slack_{};  ///< how far the channels may lie apart, in voxels
};

}  // namespace pellucid::detect
