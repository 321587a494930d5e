#pragma once

#include "export/registration.hpp"
#include "export/volumes/output_volume.hpp"

/// The volumes that exports are made of. Each refers to the registration, which must outlive it.
namespace pellucid {

/// Atlas ids on a specimen-space grid.
OutputVolume label_volume(const Registration& registration, const Grid& grid);
/// The same, with each id replaced.
OutputVolume relabelled_volume(const Registration& registration, const Grid& grid, VoxelType type,
                               std::function<Label(Label)> replacement);
OutputVolume hemisphere_volume(const Registration& registration, const Grid& grid);

/// A channel on any grid of specimen space, or of atlas space. It is zero outside the image.
OutputVolume image_in_specimen_space(const Registration& registration, const VolumeReader& channel,
                                     const Grid& grid);
OutputVolume image_in_atlas_space(const Registration& registration, const VolumeReader& channel,
                                  const Grid& grid);
/// The same for a channel that may have a grid of its own. In atlas space, a mask of 0 and 1 becomes a
/// fraction.
OutputVolume image_in_specimen_space(const Registration& registration, const Channel& channel,
                                     const Grid& grid);
OutputVolume image_in_atlas_space(const Registration& registration, const Channel& channel, const Grid& grid);

/// Floats, computed from batches of the voxels' positions in µm. The function may overwrite them.
OutputVolume pointwise_volume(const Grid& grid, const Orientation& orientation,
                              std::function<void(std::span<Real3>, std::span<float>)> values_at);

/// Values in memory, in C order, which must outlive the result. Coarser grids get their nearest voxels.
OutputVolume held_volume(const Grid& grid, const Orientation& orientation, VoxelType type,
                         std::span<const std::byte> values);

/// The same voxels with their axes permuted and flipped. Only for formats without a pyramid.
OutputVolume turned(const OutputVolume& volume, const Orientation& orientation);

/// The centres of a box's voxels in µm, in C order.
std::vector<Real3> positions_in(const Grid& grid, const Box& box);

template <class T>
std::span<T> values_in(std::span<std::byte> bytes) {
  return {reinterpret_cast<T*>(bytes.data()), bytes.size() / sizeof(T)};
}

}  // namespace pellucid
