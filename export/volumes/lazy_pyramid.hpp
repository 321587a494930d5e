#pragma once

#include "export/registration.hpp"
#include "export/volumes/output_volume.hpp"

namespace pellucid {

class SegmentReader;

/// A volume over a stack at each level of that stack's pyramid, of which only the boxes asked for are read or
/// computed. It shares the registration. Any thread may read.
struct LazyPyramid {
  std::vector<Grid> levels;  ///< finest first
  VoxelType type = VoxelType::kUint16;
  /// The box lies within the level.
  std::function<std::vector<std::byte>(int level, const Box&)> read;

  static LazyPyramid image(const VolumeReader& stored);
  static LazyPyramid labels(const std::shared_ptr<const Registration>& registration);
  static LazyPyramid hemispheres(const std::shared_ptr<const Registration>& registration);
  /// The atlas's image, as the map lays it over the stack.
  static LazyPyramid atlas_template(const std::shared_ptr<const Registration>& registration);
  /// Ones and zeros. In a coarse level, a voxel that holds any signal may be one.
  static LazyPyramid mask(const SegmentReader& mask, const VolumeReader& channel);
  /// In µm, and NaN outside the brain.
  static LazyPyramid uncertainty(const std::shared_ptr<const Registration>& registration);
};

}  // namespace pellucid
