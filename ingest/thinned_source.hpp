#pragma once

#include "ingest/volume_source.hpp"

namespace pellucid {

/// A volume of floats with at most `most_shape` voxels over the same field of view, for which little of
/// `whole` is read. Each new voxel is the mean of a few rows, in one plane, through the middle of its cell.
std::shared_ptr<const VolumeSource> thinned(std::shared_ptr<const VolumeSource> whole,
                                            const Index3& most_shape);

/// The share of a volume's voxels that is read to thin it to this shape.
double share_read_to_thin(const Index3& whole_shape, const Index3& shape);

}  // namespace pellucid
