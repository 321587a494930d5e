#include "export/tissue/gaps.hpp"

#include "core/geometry/boxes.hpp"
#include "export/report/pictures.hpp"
#include "export/tables/region_sums.hpp"
#include "export/tissue/brain_voxels.hpp"
#include "export/volumes/blur.hpp"
#include "export/volumes/sources.hpp"

namespace pellucid {
namespace {

/// A place is a gap where more than this share of it is absent.
constexpr float kMostlyAbsent = 0.5F;
/// Groups of so many blocks along each axis are passed over if their centre is this many of the field's
/// voxels from any gap. That allows for a map that stretches by two.
constexpr Index kGroupBlocks = 4, kReachVoxels = 4;

/// Sums over a cube around each voxel.
Window<float> summed_nearby(Window<float> window, Index reach) {
  for (int axis = 0; axis < 3; ++axis)
    window = blurred(window, axis, window.box.along(axis), std::vector<float>(2 * reach + 1, 1));
  return window;
}

/// Gives the voxels just outside the brain the mean of those beside them in it, so that a gap reaches the
/// surface.
std::vector<float> carried_outward(const std::vector<float>& values, const BrainVoxels& brain) {
  const Box whole = Box::of(brain.grid.shape);
  std::vector<float> carried = summed_nearby({whole, values}, 1).values;
  const Window<float> neighbours =
      summed_nearby({whole, brain.spread(std::vector<double>(brain.size(), 1), 0)}, 1);
  for (std::size_t i = 0; i < carried.size(); ++i) carried[i] /= std::max(neighbours.values[i], 1.0F);
  for (const Index offset : brain.offsets) carried[offset] = values[offset];
  return carried;
}

/// Releases before 0.3 stored how much of each region is absent, but not where. It is taken to be where the
/// region is darkest, and where a lesion was found.
std::vector<float> absent_by_region(const Registration& registration, const BrainVoxels& brain) {
  const Ontology& ontology = registration.atlas.ontology();
  const Box whole = Box::of(brain.grid.shape);
  const std::vector<float> image =
      report::floats_of(image_in_atlas_space(registration, registration.specimen, brain.grid), whole);
  const GridLookup raw_index(registration.specimen_grid());
  std::vector<float> absent(whole.count());
  std::vector<std::vector<Index>> in_view(cell_count(ontology));
  brain.for_each_part([&](Index first, std::vector<Real3>& positions) {
    std::vector<float> lesion(positions.size());
    registration.transform.foreign(positions, lesion);
    registration.transform.to_specimen(positions);
    for (Index i = 0; i < std::ssize(positions); ++i) {
      const Index offset = brain.offsets[first + i];
      absent[offset] = lesion[i];
      if (std::isfinite(image[offset]) &&
          within_stack(raw_index(positions[i]), registration.specimen_grid().shape))
        in_view[brain.cells[first + i]].push_back(offset);
    }
  });
  for (const RegionEvidence& region : registration.record().regions) {
    const Index row = ontology.index_of(region.id);
    for (int side = 0; row >= 0 && side < 2; ++side) {
      const double lost_mm3 = region.imaged_mm3[side] - region.present_mm3[side] - region.foreign_mm3[side];
      if (!(lost_mm3 > 0)) continue;
      std::vector<Index>& voxels = in_view[2 * row + side];
      const Index lost = std::min<Index>(
          std::llround(lost_mm3 / region.imaged_mm3[side] * static_cast<double>(voxels.size())),
          std::ssize(voxels));
      std::ranges::stable_sort(voxels, {}, [&](Index offset) { return image[offset]; });
      for (Index i = 0; i < lost; ++i) absent[voxels[i]] = 1;
    }
  }
  return carried_outward(absent, brain);
}

}  // namespace

Gaps::Gaps(const Registration& registration)
    : specimen_grid_(registration.specimen_grid()),
      specimen_from_atlas_(registration.alignment().specimen_from_atlas) {
  if (auto stored = registration.transform.absent()) {
    grid_ = stored->first;
    absent_.values = std::move(stored->second);
  } else {
    const BrainVoxels brain(registration.atlas, probe_grid(registration.atlas));
    grid_ = brain.grid;
    absent_.values = absent_by_region(registration, brain);
  }
  absent_.box = Box::of(grid_.shape);
  if (std::ranges::min(grid_.shape) < 2 || std::ranges::max(absent_.values) <= kMostlyAbsent) {
    absent_ = {};
  } else {
    find_surroundings();
  }
}

// A step that runs over a row's end only marks more as near.
void Gaps::find_surroundings() {
  near_.resize(absent_.values.size());
  std::ranges::transform(absent_.values, near_.begin(), [](float value) { return value > kMostlyAbsent; });
  const Index count = std::ssize(near_);
  for (const Index stride : {Index{1}, grid_.shape[2], grid_.shape[1] * grid_.shape[2]}) {
    const std::vector<std::uint8_t> before = near_;
    for (Index step = -kReachVoxels * stride; step <= kReachVoxels * stride; step += stride) {
      const std::uint8_t* const from = before.data();
      std::uint8_t* const to = near_.data();
      const Range within = intersect(Range{0, count}, {-step, count - step});
#pragma omp simd
      for (Index i = within.begin; i < within.end; ++i) to[i] |= from[i + step];
    }
  }
}

bool Gaps::at(const Real3& atlas_um, const Real3& specimen_um) const {
  // A voxel's margin, since the last block's centre may lie just beyond a face.
  const Real3 centre = specimen_grid_.centre_um();
  for (int axis = 0; axis < 3; ++axis) {
    const double reach_um =
        to_real(specimen_grid_.shape)[axis] * specimen_grid_.spacing_um[axis] / 2 + grid_.spacing_um[axis];
    if (!(std::abs(specimen_um[axis] - centre[axis]) < reach_um)) return false;
  }
  if (absent_.values.empty()) return false;
  Real3 index = GridLookup(grid_)(atlas_um);
  for (int axis = 0; axis < 3; ++axis)
    index[axis] = std::clamp(index[axis], 0.0, static_cast<double>(grid_.shape[axis]) - 1.000001);
  const Cell cell = Cell::at(index);
  return trilinear(absent_.corners(cell.corner), cell.fraction) > kMostlyAbsent;
}

std::vector<bool> Gaps::at_each(const Registration& stack, const std::vector<Real3>& positions) const {
  const Affine specimen_from_stack = specimen_from_atlas_ * stack.transform.atlas_from_specimen();
  std::vector<Real3> atlas_um = positions;
  stack.transform.to_atlas(atlas_um);
  std::vector<bool> gap(positions.size());
  for (std::size_t i = 0; i < gap.size(); ++i) gap[i] = at(atlas_um[i], specimen_from_stack(positions[i]));
  return gap;
}

Index3 Gaps::block_shape(const Registration& stack) const {
  const double block_um = std::ranges::min(grid_.spacing_um) / 2 *
                          singular_values(stack.alignment().specimen_from_atlas.linear)[2];
  Index3 shape{};
  for (int axis = 0; axis < 3; ++axis)
    shape[axis] = std::max<Index>(std::llround(block_um / stack.specimen_grid().spacing_um[axis]), 1);
  return shape;
}

Window<std::uint8_t> Gaps::judge_blocks(const Registration& stack, const Grid& blocks, const Box& box) const {
  Window<std::uint8_t> gap{box, std::vector<std::uint8_t>(box.count())};
  // Along an axis whose raw voxels are large, a group is a single block.
  Index3 group_shape{};
  for (int axis = 0; axis < 3; ++axis) {
    group_shape[axis] =
        std::clamp<Index>(std::llround(kGroupBlocks * std::ranges::min(grid_.spacing_um) / 2 *
                                       singular_values(stack.alignment().specimen_from_atlas.linear)[2] /
                                       blocks.spacing_um[axis]),
                          1, kGroupBlocks);
  }
  const Grid groups = coarsened(blocks, group_shape);
  const Box touched = tiles_over(box, group_shape);
  std::vector<Real3> centres = positions_in(groups, touched);
  stack.transform.to_atlas(centres);

  const GridLookup field_index(grid_);
  const Affine um_from_block = blocks.um_from_index();
  std::vector<Index> offsets;
  std::vector<Real3> positions;
  for_each_voxel(touched, [&](const Index3& group) {
    if (near_[absent_.box.offset(nearest_voxel(field_index(centres[touched.offset(group)]), grid_.shape))] ==
        0)
      return;
    Box members;
    for (int axis = 0; axis < 3; ++axis) {
      members.begin[axis] = group[axis] * group_shape[axis];
      members.end[axis] = members.begin[axis] + group_shape[axis];
    }
    for_each_voxel(intersect(members, box), [&](const Index3& block) {
      offsets.push_back(box.offset(block));
      positions.push_back(um_from_block(to_real(block)));
    });
  });
  const std::vector<bool> judged = at_each(stack, positions);
  for (std::size_t i = 0; i < offsets.size(); ++i) gap.values[offsets[i]] = judged[i] ? 1 : 0;
  return gap;
}

Runs Gaps::runs(const Registration& stack, const Box& box) const {
  if (absent_.values.empty()) return {{box.count(), 0}};
  const Index3 block = block_shape(stack);
  const Window<std::uint8_t> gap =
      judge_blocks(stack, coarsened(stack.specimen_grid(), block), tiles_over(box, block));
  if (std::ranges::max(gap.values) == 0) return {{box.count(), 0}};
  Runs runs;
  for (Index z = box.begin[0]; z < box.end[0]; ++z) {
    for (Index y = box.begin[1]; y < box.end[1]; ++y) {
      const std::uint8_t* row = &gap.at({z / block[0], y / block[1], gap.box.begin[2]});
      const std::uint8_t* const row_end = row + gap.box.along(2).size();
      for (const std::uint8_t* first = row; first != row_end;) {
        const std::uint8_t* end = std::find(first, row_end, 1 - *first);
        const Range voxels{(gap.box.begin[2] + (first - row)) * block[2],
                           (gap.box.begin[2] + (end - row)) * block[2]};
        append(runs, intersect(voxels, box.along(2)).size(), *first);
        first = end;
      }
    }
  }
  return runs;
}

std::vector<bool> Gaps::hold(const Registration& stack, std::span<const Real3> voxels) const {
  if (absent_.values.empty()) return std::vector<bool>(voxels.size());
  const Grid& raw = stack.specimen_grid();
  const Index3 block = block_shape(stack);
  const Affine um_from_block = coarsened(raw, block).um_from_index();
  std::vector<Real3> centres(voxels.size(), {NAN, NAN, NAN});
  for (std::size_t i = 0; i < voxels.size(); ++i) {
    if (within_stack(voxels[i], raw.shape))
      centres[i] = um_from_block(to_real(tile_holding(nearest_voxel(voxels[i], raw.shape), block)));
  }
  return at_each(stack, centres);
}

}  // namespace pellucid
