#pragma once

#include "export/labelling/runs.hpp"
#include "export/labelling/vote.hpp"
#include "store/transform/transform.hpp"

/// The vote at every voxel of a box of a specimen-space grid, without visiting most of them.
///
/// The field's differences between nodes bound how fast the map can move, so one mapped point bounds the
/// atlas voxels that a whole box can reach. If one label must win there, the box is done; otherwise it is
/// halved. What remains along the boundaries is voted on in vector registers (patch_vote.hpp), and every
/// close call is decided by `vote` itself. The result is exactly that of calling `vote` for each voxel.
namespace pellucid {

/// `nodes` is the field to the atlas, on the transform's grid.
Runs label_box(const Transform& transform, const TileCache<FieldNode>& nodes, const LabelVolume& volume,
               const Grid& grid, const Box& box);

}  // namespace pellucid
