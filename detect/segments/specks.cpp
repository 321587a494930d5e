#include "detect/segments/specks.hpp"

#include "detect/blocks/boxes.hpp"
#include "detect/blocks/rows.hpp"

namespace pellucid::detect {

namespace {

/// Those that reach into a plane.
void remove_specks(MaskBox& mask, Index plane, const ShortestPieces& shortest) {
  constexpr std::uint8_t kInPiece = 4, kKept = 5;
  const auto is_new = [](std::uint8_t value) { return value != 0 && value < kInPiece; };
  const auto spans = [](const Box& extent, const Index3& least) {
    double squares = 0;
    for (int axis = 0; axis < 3; ++axis)
      squares += std::pow(to_real(extent.shape())[axis] / to_real(least)[axis], 2);
    return squares >= 1;
  };
  std::vector<Index3> piece;
  const Index3 corner{plane, mask.box.begin[1], mask.box.begin[2]}, shape = mask.box.shape();
  const std::span seeds = mask.row(corner, shape[1] * shape[2]);
  for_each_set(seeds, [&](Index offset) {
    if (!is_new(seeds[offset])) return;
    const Index3 first{plane, corner[1] + offset / shape[2], corner[2] + offset % shape[2]};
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
}

}  // namespace

void settle_without_specks(MaskStream& stream, Index z, Index lag, const ShortestPieces& shortest) {
  const Range all = stream.box().along(0),
              planes = intersect(all, {z - lag, z + 1 < all.end ? z - lag + 1 : all.end});
  for (Index plane = planes.begin; plane < planes.end; ++plane) {
    remove_specks(stream.held(), plane, shortest);
    stream.settle(plane + 1);
  }
}

}  // namespace pellucid::detect
