#include "detect/segments/pixel_features.hpp"

#include <opencv2/imgproc.hpp>

#include "detect/foreground/gaussian.hpp"

namespace pellucid::detect {
namespace {

/// A wide Gaussian is one of this σ, on bins of 2, 4, 8 and 16 pixels.
constexpr double kSigmaInBins = 1.9;
constexpr Index kWidestBin = 16;
/// The widest Gaussian's five bins, and two for blending them.
constexpr Index kFeatureHalo = 7 * kWidestBin;
/// The brightest place nearby is sought among so many bins of 4 pixels, along each axis.
constexpr int kBrightestBins = 5, kBrightestScale = 1;

Box seen_for_features(const Box& box, const Index3& shape) {
  Box seen = intersect(grown(box, {1, kFeatureHalo, kFeatureHalo}), Box::of(shape));
  for (const int axis : {1, 2}) seen.begin[axis] -= seen.begin[axis] % kWidestBin;
  return seen;
}

/// The edge's pixels go on beyond it.
void blur_plane(const cv::Mat_<float>& plane, double sigma, cv::Mat_<float>& blurred) {
  const std::vector<float> kernel = half_gaussian(sigma);
  const Index reach = std::ssize(kernel) - 1;
  std::vector<float> padded(plane.cols + 2 * reach);
  const std::span middle = std::span(padded).subspan(reach, plane.cols);
  blurred.create(plane.size());
  for (int y = 0; y < plane.rows; ++y) {
    convolve(
        kernel, [&](Index i) { return plane[std::clamp(y + static_cast<int>(i), 0, plane.rows - 1)]; },
        middle);
    std::fill_n(padded.begin(), reach, middle.front());
    std::fill_n(padded.rbegin(), reach, middle.back());
    convolve(
        kernel, [&](Index i) { return middle.data() + i; }, std::span(blurred[y], plane.cols));
  }
}

}  // namespace

PixelFeatures::PixelFeatures(const FilteredChannel& channel, const Box& box)
    : channel_(channel),
      box_(box),
      seen_(seen_for_features(box, channel.image().grid().shape)),
      reader_(channel.image(), seen_),
      next_plane_(seen_.begin[0]) {
  for (Index bin = 2; bin <= kWidestBin; bin *= 2)
    bins_.emplace_back(Index3{1, bin, bin}, seen_.shape()[1], seen_.shape()[2]);
  for (std::vector<float>& row : rows_) row.resize(box.shape()[2]);
}

Index PixelFeatures::bytes(const FilteredChannel& channel, const Index3& shape) {
  constexpr Index kPlanesHeld = 3 * (4 + kWideScales) + 3;
  Index area = 1;
  for (const int axis : {1, 2})
    area *= std::min(shape[axis] + 2 * kFeatureHalo + kWidestBin, channel.image().grid().shape[axis]);
  return kPlanesHeld * area * Index{sizeof(float)} + channel.image().reader_bytes(area);
}

const PixelFeatures::Plane& PixelFeatures::plane(Index z) const {
  return planes_[std::clamp(z, seen_.begin[0], seen_.end[0] - 1) % planes_.size()];
}

void PixelFeatures::move_to(Index z) {
  for (z_ = z; next_plane_ <= std::min(z + 1, seen_.end[0] - 1); ++next_plane_) load(next_plane_);
}

void PixelFeatures::load(Index z) {
  Plane& made = planes_[z % planes_.size()];
  made.root.create(static_cast<int>(seen_.shape()[1]), static_cast<int>(seen_.shape()[2]));
  reader_.read(z, made.root[0], made.root.cols);
  // The root would blow up the noise of the darkest pixels, so as much as the tissue's is added.
  const NoiseLaw& law = channel_.law();
  const float floor = channel_.noise(law.lit_level()), unit = 1 / channel_.light(law.lit_level());
  for (float& value : std::span(made.root[0], made.root.total()))
    value = unit * (law.light_or_level(value) + floor);
  take_roots(std::span(made.root[0], made.root.total()));

  blur_plane(made.root, 1, made.fine);
  blur_plane(made.root, 2, made.medium);
  cv::Mat_<float> coarse;
  const auto compare_with_coarse = [&](int scale, cv::Mat_<float>& difference) {
    difference.create(made.root.size());
    bins_[scale].subtract(coarse, made.fine, difference);
  };
  for (int scale = 0; scale < kWideScales; ++scale) {
    const cv::Mat_<float>& means = bins_[scale].means(made.root);
    blur_plane(means, kSigmaInBins, coarse);
    compare_with_coarse(scale, made.over_wide[scale]);
    if (scale != kBrightestScale) continue;
    cv::dilate(means, coarse, cv::getStructuringElement(cv::MORPH_RECT, {kBrightestBins, kBrightestBins}));
    compare_with_coarse(scale, made.over_brightest);
  }
}

const PixelFeatures::Rows& PixelFeatures::row(Index y) {
  const Plane &before = plane(z_ - 1), &here = plane(z_), &after = plane(z_ + 1);
  const auto row = static_cast<int>(y - seen_.begin[1]), above = std::max(row - 1, 0),
             below = std::min(row + 1, here.root.rows - 1);
  for (int i = 0; i < box_.shape()[2]; ++i) {
    const int x = static_cast<int>(box_.begin[2] - seen_.begin[2]) + i, left = std::max(x - 1, 0),
              right = std::min(x + 1, here.root.cols - 1);
    const cv::Mat_<float>&fine = here.fine, &medium = here.medium;
    const float down = fine(below, x) - fine(above, x), along = fine(row, right) - fine(row, left);
    const float unequal_bends = medium(above, x) + medium(below, x) - medium(row, left) - medium(row, right),
                twist = (medium(below, right) + medium(above, left) - medium(below, left) -
                         medium(above, right)) /
                        2;
    rows_[0][i] = fine(row, x);
    rows_[1][i] = here.root(row, x) - fine(row, x);
    rows_[2][i] = fine(row, x) - medium(row, x);
    for (int scale = 0; scale < kWideScales; ++scale) rows_[3 + scale][i] = here.over_wide[scale](row, x);
    rows_[7][i] = here.over_brightest(row, x);
    rows_[8][i] = before.fine(row, x) + after.fine(row, x) - 2 * fine(row, x);
    rows_[9][i] = before.over_wide[0](row, x) + after.over_wide[0](row, x) - 2 * here.over_wide[0](row, x);
    rows_[10][i] = down * down + along * along;
    rows_[11][i] = unequal_bends * unequal_bends + twist * twist;
  }
  // The slope, and the difference of the Hessian's eigenvalues.
  take_roots(rows_[10]);
  take_roots(rows_[11]);
  return rows_;
}

}  // namespace pellucid::detect
