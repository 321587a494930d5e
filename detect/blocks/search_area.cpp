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
    : bounds_(raw), cell_(raw.end), marked_(Box::of({1, 1, 1})), marks_{1} {}

SearchArea::SearchArea(const Grid& raw, const std::function<std::vector<bool>(const Grid&)>& is_marked)
    : bounds_(Box::of(raw.shape)), cell_{} {
  const double mark_um = std::ranges::max(raw.extent_um()) / kMarksAlong;
  for (int axis = 0; axis < 3; ++axis)
    cell_[axis] = std::max<Index>(std::llround(mark_um / raw.spacing_um[axis]), 1);
  const Grid coarse = coarsened(raw, cell_);
  marked_ = Box::of(coarse.shape);
  const std::vector<bool> core = is_marked(coarse);
  marks_.assign(core.begin(), core.end());
  for (int axis = 0; axis < 3; ++axis) {
    Index3 reach{};
    reach[axis] = kMargin[axis];
    const std::vector<std::uint8_t> narrower = marks_;
    for_each_voxel(marked_, [&](const Index3& mark) {
      if (narrower[marked_.offset(mark)] == 0) return;
      for_each_voxel(intersect(around(mark, reach), marked_),
                     [&](const Index3& near) { marks_[marked_.offset(near)] = 1; });
    });
  }
}

bool SearchArea::contains(const Real3& voxel) const {
  const Index3 nearest{std::llround(voxel[0]), std::llround(voxel[1]), std::llround(voxel[2])};
  return bounds_.contains(nearest) && marks_[marked_.offset(tile_holding(nearest, cell_))] != 0;
}

bool SearchArea::touches(const Index3& voxel, const Index3& factors) const {
  const Box raw = intersect(voxels_of_tiles(around(voxel, {}), factors), bounds_);
  return !raw.empty() && marks_[marked_.offset(tile_holding(raw.begin, cell_))] != 0;
}

bool SearchArea::has_mark(const Box& marks) const {
  for (Index z = marks.begin[0]; z < marks.end[0]; ++z) {
    for (Index y = marks.begin[1]; y < marks.end[1]; ++y) {
      const auto first = marks_.begin() + marked_.offset({z, y, marks.begin[2]}),
                 last = first + marks.shape()[2];
      if (std::find(first, last, 1) != last) return true;
    }
  }
  return false;
}

Box SearchArea::part_of(const Box& block, const Index3& factors) const {
  // A cell's centre may lie across a voxel's edge from its peak.
  constexpr Index3 kSlack{1, 1, 1};
  const Box raw = intersect(voxels_of_tiles(grown(block, kSlack), factors), bounds_);
  Box needed = raw.empty() ? Box{} : tiles_over(raw, cell_);
  // From the faces inward, which within the brain ends at once.
  for (int axis = 0; axis < 3; ++axis) {
    const auto is_blank = [&](Index at) {
      Box layer = needed;
      layer.begin[axis] = at;
      layer.end[axis] = at + 1;
      return !has_mark(layer);
    };
    while (!needed.empty() && is_blank(needed.begin[axis])) ++needed.begin[axis];
    while (!needed.empty() && is_blank(needed.end[axis] - 1)) --needed.end[axis];
  }
  if (needed.empty()) return {};
  return intersect(block,
                   grown(tiles_over(intersect(voxels_of_tiles(needed, cell_), bounds_), factors), kSlack));
}

}  // namespace pellucid::detect
