// What of a block is compared.

#include <opencv2/imgproc.hpp>

#include "core/geometry/boxes.hpp"
#include "core/runtime/vector_clones.hpp"
#include "ingest/tiles/placing/correlation.hpp"
#include "ingest/tiles/stage.hpp"

namespace pellucid::tiles {
namespace {

/// In pixels. The smoothing rounds a peak enough for a parabola, and the mean is that of a cell's
/// surroundings.
constexpr double kDetailSigma = 1;
constexpr int kSmoothingSide = 5, kSurroundReach = 4;
constexpr Index kOverlapPerReach = 12;
/// Beyond so many times the detail's root mean square, values grow as their root. A speck then cannot outvote
/// the tissue, while a few cells still outvote the noise.
constexpr double kKnee = 4;

PELLUCID_FOR_EACH_VECTOR_WIDTH void tame(float* values, Index count, float per_knee) {
  for (Index i = 0; i < count; ++i) {
    const float in_knees = values[i] * per_knee;
    values[i] = in_knees / std::sqrt(std::sqrt(1 + in_knees * in_knees));
  }
}

}  // namespace

Index3 keep_detail(Planes& planes, const Index3& overlap) {
  const auto reach = [&](int axis) {
    return static_cast<int>(std::min<Index>(overlap[axis] / kOverlapPerReach, kSurroundReach));
  };
  // The smoothing's outer taps are too small to matter.
  const auto rim_of = [&](int axis) {
    return std::min<Index>(reach(axis) + 1, (shape_of(planes)[axis] - 1) / 2);
  };
  const Index3 rim{0, rim_of(1), rim_of(2)};
  const cv::Rect kept = rect_of(grown(Box::of(shape_of(planes)), opposite(rim)));
  cv::Mat1f surround;
  double squares = 0;
  for (cv::Mat1f& plane : planes) {
    cv::blur(plane, surround, {2 * reach(2) + 1, 2 * reach(1) + 1}, {-1, -1}, cv::BORDER_REFLECT);
    cv::subtract(plane, surround, plane);
    cv::GaussianBlur(plane, surround, {kSmoothingSide, kSmoothingSide}, kDetailSigma, 0, cv::BORDER_REFLECT);
    plane = surround(kept).clone();
    squares += plane.dot(plane);
  }
  const double knee = kKnee * std::sqrt(squares / static_cast<double>(voxel_count(shape_of(planes))));
  for (cv::Mat1f& plane : planes)
    tame(plane[0], static_cast<Index>(plane.total()),
         std::isnormal(static_cast<float>(knee)) ? static_cast<float>(1 / knee) : 0);
  return rim;
}

double structure_of(const Planes& detail, const cv::Rect& part) {
  const Index depth = std::ssize(detail), far = depth / 2;
  if (far < 2 || part.empty()) return 0;
  double own = 0, next = 0, distant = 0;
  for (Index z = 0; z < depth; ++z) {
    const cv::Mat1f plane = detail[z](part);
    own += plane.dot(plane) / depth;
    if (z + 1 < depth) next += plane.dot(detail[z + 1](part)) / (depth - 1);
    if (z + far < depth) distant += plane.dot(detail[z + far](part)) / (depth - far);
  }
  return own > 0 ? (next - distant) / own : 0;
}

}  // namespace pellucid::tiles
