#pragma once

#include "export/registration.hpp"

/// Where a stack's raw voxels lie.
namespace pellucid {

/// From a channel's raw voxels to the specimen's µm.
inline Affine specimen_from_voxel(const Channel& channel) {
  return channel.specimen_from_channel.value_or(Affine{}) *
         VolumeReader(channel.file).grid(0).um_from_index();
}

inline Label label_at_voxel(const Registration& registration, const Real3& voxel) {
  const Real3 um = registration.specimen_grid().um_from_index()(voxel);
  return registration.labels.site_at(registration.transform.to_atlas(um)).label;
}

}  // namespace pellucid
