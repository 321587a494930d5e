#include "detect/segments/specks.hpp"

#include "detect/blocks/boxes.hpp"
#include "detect/blocks/rows.hpp"

namespace pellucid::detect {

void remove_specks(MaskBox& mask, const ShortestPieces& shortest) {
  constexpr std::uint8_t kInPiece = 4, kKept = 5;
  const auto is_new = [](std::uint8_t value) { return value != 0 && value < kInPiece; };
  const auto spans = [](const Box& extent, const Index3& least) {
    double squares = 0;
    for (int axis = 0; axis < 3; ++axis)
      squares += std::pow(to_real(extent.shape())[axis] / to_real(least)[axis], 2);
    return squares >= 1;
  };
  std::vector<Index3> piece;
  for_each_set(mask.values, [&](Index offset) {
    if (!is_new(mask.values[offset])) return;
    Index3 first = voxel_at(offset, mask.box.shape());
    for (int axis = 0; axis < 3; ++axis) first[axis] += mask.box.begin[axis];
    piece.assign(1, first);
    bool is_bright = (mask[first] & kBrightMark) != 0;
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
            if (is_new(value)) {
              is_bright = is_bright || (value & kBrightMark) != 0;
              value = kInPiece;
              extent = enclosing(extent, around(piece.emplace_back(Index3{z, y, x}), {}));
            }
            ++x;
          }
        }
      }
      is_long = is_long || spans(extent, is_bright ? shortest.bright : shortest.faint);
    }
    for (const Index3& voxel : piece) mask[voxel] = is_long ? kKept : 0;
  });
  for (std::uint8_t& value : mask.values) value &= 1;
}

}  // namespace pellucid::detect
