// A fraction of a voxel, from the correlations at the whole shifts around a peak. Nothing is interpolated,
// since that would smooth the noise more at some shifts than at others.

#include <map>

#include "core/geometry/affine.hpp"
#include "core/geometry/boxes.hpp"
#include "core/runtime/vector_clones.hpp"
#include "ingest/tiles/placing/correlation.hpp"
#include "ingest/tiles/stage.hpp"

namespace pellucid::tiles {
namespace {

/// How far a run's own peak may lie from the block's, as where tiles drift, and one more for the parabola.
constexpr Index3 kClimb{4, 6, 6};
/// The runs of a block, each of at least so many planes.
constexpr Index kMostRuns = 5, kLeastRunPlanes = 5;
/// The smoothing makes so many voxels of noise as good as one.
constexpr double kVoxelsPerSample = 30;
/// Two tiles' light may part by this share from one pixel to the next, which moves a broad peak.
constexpr double kShadingPerPixel = 0.015;
/// Correlations that differ by less than this share are level.
constexpr double kLevel = 0.002;
/// A peak that keeps less than this share one diagonal step away is no ridge.
constexpr double kRidge = 0.85;
/// In deviations of a chance correlation.
constexpr double kLeastRunSignificance = 5;

struct ProductSums {
  double ab = 0, aa = 0, bb = 0, count = 0;

  double correlation() const { return aa > 0 && bb > 0 ? ab / std::sqrt(aa * bb) : 0; }
};

/// Over the places where both have values.
PELLUCID_FOR_EACH_VECTOR_WIDTH void add_products(const float* a, const float* b, Index count,
                                                 ProductSums& sums) {
  float ab = 0, aa = 0, bb = 0, shared = 0;
#pragma omp simd reduction(+ : ab, aa, bb, shared)
  for (Index i = 0; i < count; ++i) {
    const float product = a[i] * b[i], both = product != 0 ? 1.0F : 0.0F;
    ab += product;
    aa += both * a[i] * a[i];
    bb += both * b[i] * b[i];
    shared += both;
  }
  sums = {sums.ab + ab, sums.aa + aa, sums.bb + bb, sums.count + shared};
}

/// Both blocks in one frame of zeros, smoothed along z. A shift is then one offset for all voxels.
class FramedPair {
 public:
  FramedPair(const Planes& a, const Planes& b, const Index3& shift)
      : shared_(intersect(Box::of(shape_of(a)), shifted(Box::of(shape_of(b)), shift))),
        frame_(grown(shared_, {kClimb[0] + 1, kClimb[1], kClimb[2]})),
        a_(framed(a, {}, shared_)),
        b_(framed(b, shift, frame_)) {}

  Range planes() const { return shared_.along(0); }
  ProductSums at(const Range& planes, const Index3& step) const {
    const Index plane_size = frame_.shape()[1] * frame_.shape()[2];
    const Index offset = step[0] * plane_size + step[1] * frame_.shape()[2] + step[2];
    ProductSums sums;
    for (Index z = planes.begin; z < planes.end; ++z) {
      const Index first = frame_.offset({z, shared_.begin[1], frame_.begin[2]});
      add_products(&a_[first], &b_[first - offset], shared_.shape()[1] * frame_.shape()[2], sums);
    }
    return sums;
  }

 private:
  std::vector<float> framed(const Planes& block, const Index3& shift, const Box& within) const {
    std::vector<float> values(frame_.count());
    const Box part = intersect(within, shifted(Box::of(shape_of(block)), shift));
    const cv::Rect from = rect_of(shifted(part, opposite(shift)));
    for (Index z = part.begin[0]; z < part.end[0]; ++z) {
      cv::Mat1f plane(from.height, from.width, &values[frame_.offset({z, part.begin[1], part.begin[2]})],
                      frame_.shape()[2] * sizeof(float));
      const auto near = [&](Index step) {
        return block[std::clamp<Index>(z - shift[0] + step, 0, std::ssize(block) - 1)](from);
      };
      cv::add(near(-1), near(1), plane);
      cv::scaleAdd(near(0), 2, plane, plane);
    }
    return values;
  }

  Box shared_, frame_;
  std::vector<float> a_, b_;
};

/// The correlation of one run of planes, by the step from the block's shift.
class RunCorrelation {
 public:
  RunCorrelation(const FramedPair& pair, const Range& planes) : pair_(pair), planes_(planes) {}

  const ProductSums& sums(const Index3& step) {
    if (!known_.contains(step)) known_[step] = pair_.at(planes_, step);
    return known_[step];
  }
  /// One voxel from `step` along each of two axes, or of one if the second sign is zero.
  double beside(Index3 step, int axis, int sign, int other_axis = 0, int other_sign = 0) {
    step[axis] += sign;
    step[other_axis] += other_sign;
    return sums(step).correlation();
  }

 private:
  const FramedPair& pair_;
  Range planes_;
  std::map<Index3, ProductSums> known_;
};

/// The best of the steps that differ from `from` by one voxel along so many axes.
Index3 best_neighbour(RunCorrelation& run, const Index3& from, int axes) {
  const Box near = around(from, {1, 1, 1});
  std::optional<Index3> best;
  for (Index i = 0; i < near.count(); ++i) {
    const Index3 step = shifted(around(voxel_at(i, near.shape()), {}), near.begin).begin;
    if ((step[0] != from[0]) + (step[1] != from[1]) + (step[2] != from[2]) != axes) continue;
    if (!best || run.sums(step).correlation() > run.sums(*best).correlation()) best = step;
  }
  return best.value_or(from);
}

/// A slanted surface makes a ridge that no step along one axis climbs, so diagonal ones are tried after
/// those.
std::optional<Index3> climb(RunCorrelation& run) {
  Index3 step{};
  for (int axes = 1; axes <= 3;) {
    for (int axis = 0; axis < 3; ++axis) {
      if (std::abs(step[axis]) == kClimb[axis]) return std::nullopt;
    }
    const Index3 next = best_neighbour(run, step, axes);
    const double here = run.sums(step).correlation(), there = run.sums(next).correlation();
    if (there > here + kLevel * std::abs(here)) {
      step = next;
      axes = 1;
    } else if (++axes == 3 && there < kRidge * here) {
      break;
    }
  }
  return step;
}

std::optional<ShiftSample> sample_of_run(const FramedPair& pair, const Range& planes) {
  RunCorrelation run(pair, planes);
  const std::optional<Index3> top = climb(run);
  if (!top) return std::nullopt;
  const double r = run.sums(*top).correlation(), samples = run.sums(*top).count / kVoxelsPerSample;
  if (r * std::sqrt(samples) < kLeastRunSignificance) return std::nullopt;

  // r(top + s) = r + slope·s - s·curvature·s / 2
  Real3 slope{};
  Matrix3 curvature{};
  for (int i = 0; i < 3; ++i) {
    slope[i] = (run.beside(*top, i, 1) - run.beside(*top, i, -1)) / 2;
    curvature[i][i] = 2 * r - run.beside(*top, i, 1) - run.beside(*top, i, -1);
    for (int j = 0; j < i; ++j) {
      curvature[i][j] = curvature[j][i] = (run.beside(*top, i, 1, j, -1) + run.beside(*top, i, -1, j, 1) -
                                           run.beside(*top, i, 1, j, 1) - run.beside(*top, i, -1, j, -1)) /
                                          4;
    }
  }
  // Tissue that is alike in all planes fixes y and x all the same.
  curvature[0][0] = std::max(curvature[0][0], 4 * kLevel * r);
  if (!(determinant(curvature) > 0)) return std::nullopt;
  const Matrix3 breadth = Affine{curvature}.inverse().linear;
  const Real3 fraction = multiply(breadth, slope);
  ShiftSample sample{.plane = (planes.begin + planes.end - 1) / 2.0, .correlation = r};
  for (int axis = 0; axis < 3; ++axis) {
    if (!(breadth[axis][axis] > 0) || std::abs(fraction[axis]) > 1) return std::nullopt;
    sample.shift[axis] = to_real(*top)[axis] + fraction[axis];
    sample.variance[axis] = breadth[axis][axis] * std::max(1 - r * r, 0.0) / (r * samples) +
                            std::pow(kShadingPerPixel * r * breadth[axis][axis], 2);
  }
  return sample;
}

}  // namespace

std::vector<ShiftSample> refine_shift(const Planes& a, const Planes& b, const Index3& near) {
  const FramedPair pair(a, b, near);
  const Range planes = pair.planes();
  std::vector<ShiftSample> samples;
  // Where no run has enough by itself, all of them together may.
  for (const Index runs : {std::clamp<Index>(planes.size() / kLeastRunPlanes, 1, kMostRuns), Index{1}}) {
    for (Index number = 0; number < runs; ++number) {
      const Range run = split(planes.size(), runs, number);
      std::optional<ShiftSample> sample =
          sample_of_run(pair, {planes.begin + run.begin, planes.begin + run.end});
      if (!sample) continue;
      for (int axis = 0; axis < 3; ++axis) sample->shift[axis] += to_real(near)[axis];
      samples.push_back(*sample);
    }
    if (!samples.empty()) break;
  }
  return samples;
}

}  // namespace pellucid::tiles
