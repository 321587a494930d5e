#pragma once

#include "ingest/tiles/blocks.hpp"

/// Finding the shift between two blocks. A shift s says that a's voxel p is b's voxel p - s.
namespace pellucid::tiles {

struct Detail {
  Index3 rim{};  ///< that was cut off
  /// The share of the detail in the overlap that is neither noise nor the camera's own pattern.
  double structure = 0;
};

/// Keeps what is a few pixels wide, and so drops shading and most noise. Bright specks are tamed. Near a
/// tile's border a filter gives other values than in its neighbour, so that rim is cut off: the filter is
/// sized to leave most of the `overlap`, which lies within the planes.
Detail keep_detail(Planes& planes, const Box& overlap);

struct Peak {
  Index3 shift{};
  double correlation = 0;
  /// It stands well over any other peak, and is owed to more than one spot.
  bool is_sure = false;
};

/// The best of the whole shifts in a box, if it stands out from chance. `along` is the seam's axis.
std::optional<Peak> search_shift(const Planes& a, const Planes& b, const Box& shifts, int along);

/// What a few of a's planes say.
struct ShiftSample {
  double plane = 0;
  Real3 shift{}, variance{};
  double correlation = 0;
};

/// From a whole shift that is nearly right, the exact one for each run of a's planes that has enough in it.
std::vector<ShiftSample> refine_shift(const Planes& a, const Planes& b, const Index3& near);

inline Index3 shape_of(const Planes& planes) { return {std::ssize(planes), planes[0].rows, planes[0].cols}; }
/// A box's part of a plane.
inline cv::Rect rect_of(const Box& box) {
  return {static_cast<int>(box.begin[2]), static_cast<int>(box.begin[1]), static_cast<int>(box.shape()[2]),
          static_cast<int>(box.shape()[1])};
}

}  // namespace pellucid::tiles
