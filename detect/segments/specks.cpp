#include "detect/segments/specks.hpp"

#include "detect/blocks/boxes.hpp"
#include "detect/blocks/rows.hpp"
#include "store/transform/trilinear.hpp"

namespace pellucid::detect {

void remove_specks(MaskBox& mask, const Index3& shortest) {
  constexpr std::uint8_t kNew = 1, kInPiece = 2, kKept = 3;
  const auto share = [&](const Box& extent, int axis) {
    return to_real(extent.shape())[axis] / to_real(shortest)[axis];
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
      for_each_voxel(intersect(around(piece[i], {1, 1, 1}), mask.box), [&](const Index3& near) {
        is_long = is_long || mask[near] == kKept;
        if (mask[near] != kNew) return;
        mask[near] = kInPiece;
        piece.push_back(near);
        extent = enclosing(extent, around(near, {}));
      });
      is_long = is_long || std::hypot(share(extent, 0), share(extent, 1), share(extent, 2)) >= 1;
    }
    for (const Index3& voxel : piece) mask[voxel] = is_long ? kKept : 0;
  });
  for (std::uint8_t& value : mask.values) value &= kNew;
}

}  // namespace pellucid::detect
