#include "detect/blocks/search_area.hpp"

#include "core/geometry/boxes.hpp"
#include "store/transform/trilinear.hpp"

namespace pellucid::detect {
namespace {

/// Along the stack's longest side: about 100 µm each for a mouse's brain.
constexpr double kMarksAlong = 128;
/// In marks. It covers a registration's usual error, and what lies between the marks' centres.
constexpr Index3 kMargin{2, 2, 2};

}  // namespace

SearchArea::SearchArea(const Box& raw)
    : bounds_(raw), cell_(raw.end), marked_(Box::of({1, 1, 1})), marks_{true} {}

SearchArea::SearchArea(const Grid& raw, const std::function<std::vector<bool>(const Grid&)>& is_marked)
    : bounds_(Box::of(raw.shape)), cell_{} {
  const double mark_um = std::ranges::max(raw.extent_um()) / kMarksAlong;
  for (int axis = 0; axis < 3; ++axis)
    cell_[axis] = std::max<Index>(std::llround(mark_um / raw.spacing_um[axis]), 1);
  const Grid coarse = coarsened(raw, cell_);
  marked_ = Box::of(coarse.shape);
  marks_ = is_marked(coarse);
  for (int axis = 0; axis < 3; ++axis) {
    Index3 reach{};
    reach[axis] = kMargin[axis];
    const std::vector<bool> narrower = marks_;
    for_each_voxel(marked_, [&](const Index3& mark) {
      if (narrower[marked_.offset(mark)]) return;
      for_each_voxel(intersect(around(mark, reach), marked_), [&](const Index3& near) {
        if (narrower[marked_.offset(near)]) marks_[marked_.offset(mark)] = true;
      });
    });
  }
}

bool SearchArea::contains(const Real3& voxel) const {
  const Index3 nearest{std::llround(voxel[0]), std::llround(voxel[1]), std::llround(voxel[2])};
  return bounds_.contains(nearest) && marks_[marked_.offset(tile_holding(nearest, cell_))];
}

bool SearchArea::touches(const Index3& voxel, const Index3& factors) const {
  const Box raw = intersect(voxels_of_tiles(around(voxel, {}), factors), bounds_);
  return !raw.empty() && marks_[marked_.offset(tile_holding(raw.begin, cell_))];
}

Box SearchArea::part_of(const Box& block, const Index3& factors) const {
  // A cell's centre may lie across a voxel's edge from its peak.
  constexpr Index3 kSlack{1, 1, 1};
  const Box raw = intersect(voxels_of_tiles(grown(block, kSlack), factors), bounds_);
  Box needed{marked_.end, {}};
  for_each_voxel(raw.empty() ? Box{} : tiles_over(raw, cell_), [&](const Index3& mark) {
    if (marks_[marked_.offset(mark)]) needed = enclosing(needed, around(mark, {}));
  });
  if (needed.empty()) return {};
  return intersect(block,
                   grown(tiles_over(intersect(voxels_of_tiles(needed, cell_), bounds_), factors), kSlack));
}

}  // namespace pellucid::detect
