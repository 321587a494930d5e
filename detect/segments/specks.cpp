#include "detect/segments/specks.hpp"

#include "detect/blocks/boxes.hpp"
#include "detect/blocks/rows.hpp"

namespace pellucid::detect {

void remove_specks(MaskBox& mask, const Index3& shortest) {
  constexpr std::uint8_t kNew = 1, kInPiece = 2, kKept = 3;
  const auto square = [&](const Box& extent, int axis) {
    return std::pow(static_cast<double>(extent.along(axis).size()) / static_cast<double>(shortest[axis]), 2);
  };
  std::vector<Index3> piece;
  for_each_set(mask.values, [&](Index offset) {
    if (mask.values[offset] != kNew) return;
    Index3 first = voxel_at(offset, mask.box.shape());
    for (int axis = 0; axis < 3; ++axis) first[axis] += mask.box.begin[axis];
    piece.assign(1, first);
    mask[first] = kInPiece;
    Box extent = around(first, {});
    // The flood ends once the piece is long, or meets one that is. So it stays small.
    bool is_long = false;
    for (std::size_t i = 0; !is_long && i < piece.size(); ++i) {
      const Box near = intersect(around(piece[i], {1, 1, 1}), mask.box);
      for (Index z = near.begin[0]; z < near.end[0]; ++z) {
        for (Index y = near.begin[1]; y < near.end[1]; ++y) {
          Index x = near.begin[2];
          for (std::uint8_t& value : mask.row({z, y, x}, near.shape()[2])) {
            is_long = is_long || value == kKept;
            if (value == kNew) {
              value = kInPiece;
              extent = enclosing(extent, around(piece.emplace_back(Index3{z, y, x}), {}));
            }
            ++x;
          }
        }
      }
      is_long = is_long || square(extent, 0) + square(extent, 1) + square(extent, 2) >= 1;
    }
    for (const Index3& voxel : piece) mask[voxel] = is_long ? kKept : 0;
  });
  for (std::uint8_t& value : mask.values) value &= kNew;
}

}  // namespace pellucid::detect
