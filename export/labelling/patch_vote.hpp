#pragma once

#include <array>
#include <cstdint>

#include "core/ontology.hpp"

namespace pellucid {

/// A box of output voxels so small that it lies within 3 x 3 x 3 nodes of the field, and maps into few
/// voxels of the atlas. Its vote then needs no look-up in memory, and runs in vector registers.
struct Patch {
  static constexpr int kMostVoxels = 1024;
  static constexpr int kMostNodes = 3;
  static constexpr int kMostAtlasVoxels = 150;
  /// Values in C order, for a shape of 2 or 3 on each axis.
  template <class T>
  using Nodes = std::array<T, kMostNodes * kMostNodes * kMostNodes>;

  std::array<int, 3> shape;
  /// For each axis of the field: the voxels' steps along z, y and x, then the first voxel's position,
  /// in nodes from the patch's first node.
  std::array<std::array<float, 4>, 3> field_position;
  std::array<int, 3> field_shape;
  /// For each axis of the atlas: where the nodes map to, in voxels from the patch's first atlas voxel.
  std::array<Nodes<float>, 3> atlas_position;
  std::array<int, 3> atlas_shape;
  Nodes<Label> labels;
  /// A winner whose lead is smaller than this may be owed to rounding.
  float safe_lead;
  /// If set, these take the place of `labels`, and may be up to kMostAtlasVoxels.
  const Label* more_labels = nullptr;
};

/// A patch's voxels in C order, as runs.
struct PatchRuns {
  struct Start {
    int voxel;
    bool too_close;  ///< a single voxel, whose label the caller must decide by `vote`
    Label label;
  };
  int count = 0;
  std::array<Start, Patch::kMostVoxels> starts;
};

void vote_in_patch(const Patch& patch, PatchRuns& runs);

}  // namespace pellucid
