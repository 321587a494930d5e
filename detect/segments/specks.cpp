#include "detect/segments/specks.hpp"

#include "core/geometry/boxes.hpp"
#include "detect/blocks/rows.hpp"

namespace pellucid::detect {

namespace {

/// Whether some voxels lie 1 apart, in given units, along an axis or a diagonal.
class Span {
 public:
  explicit Span(const Index3& unit) {
    for (Index i = 0; i < kDirections; ++i) {
      const Real3 direction = to_real({i / 9 - 1, i / 3 % 3 - 1, i % 3 - 1});
      for (int axis = 0; axis < 3; ++axis)
        steps_[axis][i] =
            static_cast<float>(direction[axis] / distance_between(direction, {}) / to_real(unit)[axis]);
    }
  }
  void start_at(const Index3& voxel) {
    first_ = voxel;
    lowest_ = highest_ = {};
  }
  bool is_reached_with(const Index3& voxel) {
    // So that no rounding decides a span of exactly 1.
    constexpr float kWhole = 0.9999F;
    const auto z = static_cast<float>(voxel[0] - first_[0]), y = static_cast<float>(voxel[1] - first_[1]),
               x = static_cast<float>(voxel[2] - first_[2]);
    float widest = 0;
    for (Index i = 0; i < kDirections; ++i) {
      const float along = z * steps_[0][i] + y * steps_[1][i] + x * steps_[2][i];
      lowest_[i] = std::min(lowest_[i], along);
      highest_[i] = std::max(highest_[i], along);
      widest = std::max(widest, highest_[i] - lowest_[i]);
    }
    return widest >= kWhole;
  }

 private:
  /// Half of a voxel's neighbours.
  static constexpr Index kDirections = 13;
  std::array<std::array<float, kDirections>, 3> steps_{};
  std::array<float, kDirections> lowest_{}, highest_{};
  Index3 first_{};
};

/// Those that reach into a plane.
void remove_specks(MaskBox& mask, Index plane, const ShortestPieces& shortest) {
  constexpr std::uint8_t kInPiece = 4, kKept = 5;
  const auto is_new = [](std::uint8_t value) { return value != 0 && value < kInPiece; };
  Span as_bright(shortest.bright), as_faint(shortest.faint);
  std::vector<Index3> piece;
  const Index3 corner{plane, mask.box.begin[1], mask.box.begin[2]}, shape = mask.box.shape();
  const std::span seeds = mask.row(corner, shape[1] * shape[2]);
  for_each_set(seeds, [&](Index offset) {
    if (!is_new(seeds[offset])) return;
    const Index3 first{plane, corner[1] + offset / shape[2], corner[2] + offset % shape[2]};
    piece.assign(1, first);
    bool is_bright = (mask[first] & kBrightMark) != 0;
    mask[first] = kInPiece;
    as_bright.start_at(first);
    as_faint.start_at(first);
    // The flood ends once the piece is long, or meets one that is. So it stays small.
    bool is_long = false;
    for (std::size_t i = 0; !is_long && i < piece.size(); ++i) {
      is_long = as_faint.is_reached_with(piece[i]) || (as_bright.is_reached_with(piece[i]) && is_bright);
      if (is_long) break;
      const Box near = intersect(around(piece[i], {1, 1, 1}), mask.box);
      for (Index z = near.begin[0]; z < near.end[0]; ++z) {
        for (Index y = near.begin[1]; y < near.end[1]; ++y) {
          Index x = near.begin[2];
          for (std::uint8_t& value : mask.row({z, y, x}, near.shape()[2])) {
            is_long = is_long || value == kKept;
            if (is_new(value)) {
              is_bright = is_bright || (value & kBrightMark) != 0;
              value = kInPiece;
              piece.push_back({z, y, x});
            }
            ++x;
          }
        }
      }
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
