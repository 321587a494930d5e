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

/// The share that neighbouring planes have in common, and distant ones do not.
double share_that_lasts(const Planes& detail, const cv::Rect& part) {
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

/// Where planes lie far apart, neighbours have nothing in common. Tissue then shows by what smoothing leaves
/// of the change from one plane to the next: of a camera's noise it leaves 0.08, and under this share of any.
double share_that_is_smooth(double smoothed_change, double whole_change) {
  constexpr double kMostLeftOfNoise = 0.2;
  return smoothed_change > 0 ? 1 - kMostLeftOfNoise * whole_change / smoothed_change : 0;
}

}  // namespace

Detail keep_detail(Planes& planes, const Box& overlap) {
  const auto reach = [&](int axis) {
    return static_cast<int>(std::min<Index>(overlap.shape()[axis] / kOverlapPerReach, kSurroundReach));
  };
  // The smoothing's outer taps are too small to matter.
  const auto rim_of = [&](int axis) {
    return std::min<Index>(reach(axis) + 1, (shape_of(planes)[axis] - 1) / 2);
  };
  const Index3 rim{0, rim_of(1), rim_of(2)};
  const Box kept = grown(Box::of(shape_of(planes)), opposite(rim));
  const cv::Rect part = rect_of(intersect(overlap, kept));
  cv::Mat1f surround;
  // Of this plane and the one before, by turns.
  std::array<cv::Mat1f, 2> sharp, smooth;
  double squares = 0, smoothed_change = 0, whole_change = 0;
  for (std::size_t z = 0; z < planes.size(); ++z) {
    cv::blur(planes[z], surround, {2 * reach(2) + 1, 2 * reach(1) + 1}, {-1, -1}, cv::BORDER_REFLECT);
    cv::subtract(planes[z], surround, sharp[z % 2]);
    cv::GaussianBlur(sharp[z % 2], smooth[z % 2], {kSmoothingSide, kSmoothingSide}, kDetailSigma, 0,
                     cv::BORDER_REFLECT);
    planes[z] = smooth[z % 2](rect_of(kept)).clone();
    squares += planes[z].dot(planes[z]);
    if (z % 2 == 0 || part.empty()) continue;
    whole_change += cv::norm(sharp[0](part), sharp[1](part), cv::NORM_L2SQR);
    smoothed_change += cv::norm(smooth[0](part), smooth[1](part), cv::NORM_L2SQR);
  }
  const double knee = kKnee * std::sqrt(squares / static_cast<double>(voxel_count(shape_of(planes))));
  for (cv::Mat1f& plane : planes)
    tame(plane[0], static_cast<Index>(plane.total()),
         std::isnormal(static_cast<float>(knee)) ? static_cast<float>(1 / knee) : 0);
  return {rim, std::max(share_that_lasts(planes, part - rect_of(kept).tl()),
                        share_that_is_smooth(smoothed_change, whole_change))};
}

}  // namespace pellucid::tiles
