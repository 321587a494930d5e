#pragma once

#include <span>
#include <string>
#include <vector>

#include "core/geometry/box.hpp"

/// Which tiles are neighbours, under each way in which a stage's axes may lie to the camera's.
namespace pellucid::tiles {

struct StageAxes {
  bool exchanged = false, rows_reversed = false, columns_reversed = false;

  /// All eight, the fewest changes first.
  static std::vector<StageAxes> all();
  /// A stated position along the image's axes.
  Real3 operator()(const Real3& stated) const;
  /// The layout's axes along which rows and columns advance, such as "+y -x".
  std::string name() const;
};

/// Two tiles whose boxes overlap.
struct Neighbours {
  std::array<Index, 2> tiles{};
  Index3 shift{};  ///< from the first one's corner to the second one's
  int across = 1;  ///< the axis along which the overlap is thin: 1 or 2
  bool is_corner = false;
};

/// Each tile's `used` voxels lie at its corner.
std::vector<Neighbours> neighbours_of(std::span<const Real3> corners, std::span<const Box> used);

/// Whether two tiles show the same place, as when each side has lit it.
bool is_same_place(const Real3& a, const Real3& b, const Index3& tile_shape);

/// Numbers each tile by the lowest that a chain of `links` joins it to.
std::vector<Index> joined_groups(Index count, std::span<const std::array<Index, 2>> links);

/// The groups of whole tiles that usable overlaps join.
std::vector<Index> overlapping_groups(std::span<const Real3> stated, const Index3& tile_shape,
                                      const StageAxes& axes);

/// Thinner overlaps cannot be matched.
inline constexpr Index kLeastOverlapPixels = 4;

Box shifted(Box box, const Index3& by);
inline Index3 opposite(const Index3& shift) { return {-shift[0], -shift[1], -shift[2]}; }

}  // namespace pellucid::tiles
