#include "export/labelling/box_labeller.hpp"

#include "export/labelling/block_map.hpp"
#include "export/labelling/row_changes.hpp"

namespace pellucid {
namespace {

using labelling::BlockMap;

/// Where neighbours vote, smaller boxes are worth a try, as they may fit a patch.
constexpr Index kFewVoxels = 160;

/// Halves the axis that moves farthest, with a bias towards long rows, which make fewer runs.
std::array<Box, 2> halves(const Box& box, const Matrix3& speeds) {
  Real3 reach{};
  for (int a = 0; a < 3; ++a) {
    const auto steps = static_cast<double>(box.end[a] - box.begin[a] - 1);
    reach[a] = steps * (speeds[0][a] + speeds[1][a] + speeds[2][a] + 1e-9) * (a == 2 ? 0.7 : 1);
  }
  const auto axis = std::ranges::max_element(reach) - reach.begin();
  std::array<Box, 2> parts{box, box};
  parts[0].end[axis] = parts[1].begin[axis] = box.begin[axis] + (box.end[axis] - box.begin[axis]) / 2;
  return parts;
}

/// Halving keeps each row's parts in order from left to right, as RowChanges needs.
class BoxLabeller {
 public:
  BoxLabeller(BlockMap& map, const Box& box) : map_(map), rows_(box) {}

  Runs runs() const { return rows_.runs(); }

  void label_unloaded(const Box& block) {
    if (map_.load(block)) return label_loaded(block);
    for (const Box& half : halves(block, map_.field_speeds())) label_unloaded(half);
  }

  void label_loaded(const Box& box) {
    const labelling::Reach reach = map_.atlas_reach(box);
    const Box& atlas_voxels = reach.nodes;
    if (const auto label = map_.sole_label(atlas_voxels)) return rows_.fill(box, *label);
    if (map_.smooth() && labelling::fits_patch(atlas_voxels)) {
      if (const auto label = map_.majority_label(reach)) return rows_.fill(box, *label);
    }
    if (box.count() <= Patch::kMostVoxels && map_.smooth() &&
        atlas_voxels.count() <= Patch::kMostAtlasVoxels) {
      const Box field_nodes = map_.field_nodes(box);
      if (labelling::fits_patch(field_nodes))
        return label_patch(box, map_.patch(box, field_nodes, atlas_voxels, patch_labels_));
    }
    if (!map_.smooth() && box.count() <= labelling::kMostLabelledSingly) return label_each<false>(box);
    if (box.count() <= kFewVoxels) return label_each<true>(box);
    for (const Box& half : halves(box, map_.atlas_speeds())) label_loaded(half);
  }

 private:
  template <bool kSmooth>
  [[gnu::flatten]] void label_each(const Box& box) {
    map_.each_label<kSmooth>(
        box, [&](const Index3& i, Label label) { rows_.set(rows_.row(i[0], i[1]), i[2], label); });
  }

  void label_patch(const Box& box, const Patch& patch) {
    vote_in_patch(patch, patch_runs_);
    const PatchRuns::Start* next = patch_runs_.starts.data();
    const PatchRuns::Start* const end = next + patch_runs_.count;
    if (patch_runs_.count == 1 && !next->too_close) return rows_.fill(box, next->label);
    Label label = 0;
    int row_start = 0;
    for (Index z = box.begin[0]; z < box.end[0]; ++z) {
      for (Index y = box.begin[1]; y < box.end[1]; ++y, row_start += patch.shape[2]) {
        const Index row = rows_.row(z, y);
        if (next == end || next->voxel > row_start) rows_.set(row, box.begin[2], label);
        for (; next != end && next->voxel < row_start + patch.shape[2]; ++next) {
          const Index x = box.begin[2] + next->voxel - row_start;
          label = next->too_close ? map_.label_at(map_.atlas_position(to_real({z, y, x}))) : next->label;
          rows_.set(row, x, label);
        }
      }
    }
  }

  BlockMap& map_;
  RowChanges rows_;
  PatchRuns patch_runs_;
  std::array<Label, Patch::kMostAtlasVoxels> patch_labels_{};
};

}  // namespace

Runs label_box(const Transform& transform, const TileCache<FieldNode>& nodes, const LabelVolume& volume,
               const Grid& grid, const Box& box) {
  if (box.empty()) return {};
  BlockMap map(transform, nodes, volume, grid);
  const bool loaded = map.load(box);
  if (loaded) {
    if (const auto label = map.sole_label(map.atlas_reach(box).nodes)) return {{box.count(), *label}};
  }
  BoxLabeller labeller(map, box);
  if (loaded) {
    labeller.label_loaded(box);
  } else {
    labeller.label_unloaded(box);
  }
  return labeller.runs();
}

}  // namespace pellucid
