#include "ingest/tiles/stage.hpp"

#include <cmath>
#include <numeric>

namespace pellucid::tiles {

std::vector<StageAxes> StageAxes::all() {
  std::vector<StageAxes> all(8);
  for (int bits = 0; bits < 8; ++bits) all[bits] = {(bits & 4) != 0, (bits & 2) != 0, (bits & 1) != 0};
  return all;
}

Real3 StageAxes::operator()(const Real3& stated) const {
  return {stated[0], (rows_reversed ? -1 : 1) * stated[exchanged ? 2 : 1],
          (columns_reversed ? -1 : 1) * stated[exchanged ? 1 : 2]};
}

std::string StageAxes::name() const {
  return {rows_reversed ? '-' : '+', exchanged ? 'x' : 'y', ' ', columns_reversed ? '-' : '+',
          exchanged ? 'y' : 'x'};
}

Box shifted(Box box, const Index3& by) {
  for (int axis = 0; axis < 3; ++axis) {
    box.begin[axis] += by[axis];
    box.end[axis] += by[axis];
  }
  return box;
}

std::vector<Neighbours> neighbours_of(std::span<const Real3> corners, std::span<const Box> used) {
  // Tiles that share less of either side than this meet at a corner.
  constexpr double kLeastFaceShare = 0.4;
  std::vector<Neighbours> found;
  for (Index a = 0; a < std::ssize(corners); ++a) {
    for (Index b = a + 1; b < std::ssize(corners); ++b) {
      Index3 shift{};
      for (int axis = 0; axis < 3; ++axis) shift[axis] = std::llround(corners[b][axis] - corners[a][axis]);
      const Index3 overlap = intersect(used[a], shifted(used[b], shift)).shape();
      if (overlap[0] == 0 || std::min(overlap[1], overlap[2]) < kLeastOverlapPixels) continue;
      const auto share = [&](int axis) {
        return to_real(overlap)[axis] / std::min(used[a].shape()[axis], used[b].shape()[axis]);
      };
      found.push_back(
          {{a, b}, shift, share(1) < share(2) ? 1 : 2, std::max(share(1), share(2)) < kLeastFaceShare});
    }
  }
  return found;
}

bool is_same_place(const Real3& a, const Real3& b, const Index3& tile_shape) {
  // No microscope overlaps its tiles by nine tenths.
  constexpr double kNearShare = 0.1;
  const double near = kNearShare * std::min(tile_shape[1], tile_shape[2]);
  return std::abs(a[1] - b[1]) <= near && std::abs(a[2] - b[2]) <= near;
}

std::vector<Index> joined_groups(Index count, std::span<const std::array<Index, 2>> links) {
  std::vector<Index> group(count);
  std::iota(group.begin(), group.end(), 0);
  const auto lowest = [&](Index tile) {
    while (group[tile] != tile) tile = group[tile] = group[group[tile]];
    return tile;
  };
  for (const std::array<Index, 2>& link : links) {
    const Index a = lowest(link[0]), b = lowest(link[1]);
    group[std::max(a, b)] = std::min(a, b);
  }
  for (Index tile = 0; tile < count; ++tile) group[tile] = lowest(tile);
  return group;
}

std::vector<Index> overlapping_groups(std::span<const Real3> stated, const Index3& tile_shape,
                                      const StageAxes& axes) {
  std::vector<Real3> corners(stated.size());
  std::ranges::transform(stated, corners.begin(), axes);
  std::vector<std::array<Index, 2>> links;
  for (const Neighbours& pair : neighbours_of(corners, std::vector(corners.size(), Box::of(tile_shape))))
    links.push_back(pair.tiles);
  return joined_groups(std::ssize(corners), links);
}

}  // namespace pellucid::tiles
