#pragma once

#include "export/points/points.hpp"
#include "export/volumes/output_volume.hpp"
#include "export/volumes/pyramid_sampler.hpp"

namespace pellucid {

/// How a user's volume fills the specimen's field of view or the atlas's box, face to face.
struct Covering {
  Grid grid;  ///< its own voxels, at the size that makes them fill it
  Affine volume_from_space;

  /// `stored` is how the volume's axes lie, and `orientation` how those of `space` do.
  static Covering of(const Index3& shape, const Orientation& stored, const Grid& space,
                     const Orientation& orientation);
};

/// A stored volume that covers one space, on a grid of the other. It is zero where the first does not reach.
OutputVolume warped_volume(const Registration& registration, const VolumeReader& volume,
                           const Covering& covering, Space to, const Grid& grid,
                           PyramidSampler::Values values);

}  // namespace pellucid
