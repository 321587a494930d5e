#include "export/segments/coarse_shares.hpp"

#include "core/runtime/parallel.hpp"
#include "store/transform/trilinear.hpp"

namespace pellucid {
namespace {

/// A cell in the voxels of the level that it is added up from.
struct CellPlan {
  CellPlan(const SegmentReader& mask, double cell_um) : level(mask.level_for({cell_um, cell_um, cell_um})) {
    for (int axis = 0; axis < 3; ++axis)
      factors[axis] = std::max<Index>(std::llround(cell_um / mask.grid(level).spacing_um[axis]), 1);
  }

  int level;
  Index3 factors{};
};

}  // namespace

Grid share_cells(const SegmentReader& mask, double cell_um) {
  const CellPlan plan(mask, cell_um);
  return coarsened(mask.grid(plan.level), plan.factors);
}

void for_each_share(const SegmentReader& mask, double cell_um, int threads,
                    const std::function<void(Index offset, float share)>& visit) {
  const CellPlan plan(mask, cell_um);
  const Index3& factors = plan.factors;
  const Box all_cells = Box::of(share_cells(mask, cell_um).shape);
  Tiling tiles{all_cells, {}};
  for (int axis = 0; axis < 3; ++axis) tiles.tile_shape[axis] = ceil_div(kSegmentTile[axis], factors[axis]);
  parallel_for(tiles.count(), threads, [&](Index number, int /*thread*/) {
    const Box cells = tiles.tile(number);
    Box voxels;
    for (int axis = 0; axis < 3; ++axis) {
      voxels.begin[axis] = cells.begin[axis] * factors[axis];
      voxels.end[axis] = std::min(cells.end[axis] * factors[axis], mask.grid(plan.level).shape[axis]);
    }
    const MaskBox held = mask.read(voxels, plan.level);
    const Box own = Box::of(cells.shape());
    std::vector<float> sums(own.count());
    for_each_set(held.values, [&](Index offset) {
      const Index3 voxel = voxel_at(offset, voxels.shape());
      sums[own.offset({voxel[0] / factors[0], voxel[1] / factors[1], voxel[2] / factors[2]})] +=
          SegmentReader::share_of(held.values[offset], plan.level);
    });
    for_each_voxel(cells, [&](const Index3& cell) {
      if (const float sum = sums[cells.offset(cell)]; sum > 0)
        visit(all_cells.offset(cell), sum / static_cast<float>(voxel_count(factors)));
    });
  });
}

CoarseShares::CoarseShares(const SegmentReader& mask, double cell_um, int threads)
    : grid_(share_cells(mask, cell_um)), values_(voxel_count(grid_.shape)) {
  for_each_share(mask, cell_um, threads, [&](Index offset, float share) { values_[offset] = share; });
}

float CoarseShares::at(const Real3& um) const {
  const Cell cell = Cell::at(GridLookup(grid_)(um));
  std::array<float, 8> corners{};
  for (Index i = 0; i < 8; ++i) {
    Index3 corner = voxel_at(i, {2, 2, 2});
    for (int axis = 0; axis < 3; ++axis)
      corner[axis] = std::clamp<Index>(cell.corner[axis] + corner[axis], 0, grid_.shape[axis] - 1);
    corners[i] = values_[Box::of(grid_.shape).offset(corner)];
  }
  const auto [z, y, x] = cell.fraction;
  return trilinear<float>(corners,
                          std::array{static_cast<float>(z), static_cast<float>(y), static_cast<float>(x)});
}

}  // namespace pellucid
