#include "detect/foreground/plane_bins.hpp"

#include "detect/blocks/rows.hpp"

namespace pellucid::detect {

PlaneBins::PlaneBins(const Index3& bin, Index rows, Index columns)
    : bin_(bin),
      bin_rows_(0, static_cast<int>(ceil_div(rows, bin[1]))),
      down_(blends_along(rows, bin[1])),
      along_(blends_along(columns, bin[2])),
      sums_(columns),
      means_(bin_rows_.end, static_cast<int>(ceil_div(columns, bin[2])), 0.0F),
      medians_(means_.size(), 0.0F),
      widened_(means_.rows, static_cast<int>(columns), 0.0F) {
  // Our own threads take a block each. OpenCV's would only compete with them.
  [[maybe_unused]] static const bool serial = (cv::setNumThreads(0), true);
}

// OpenCV's own resize rounds differently from place to place, which would let a block's edges show.
std::vector<PlaneBins::Blend> PlaneBins::blends_along(Index voxels, Index bin) {
  std::vector<Blend> blends(voxels);
  const Index last = ceil_div(voxels, bin) - 1;
  for (Index i = 0; i < voxels; ++i) {
    const Index half_voxels = std::max<Index>(2 * i + 1 - bin, 0);  // past the first bin's centre
    const Index first = half_voxels / (2 * bin);
    blends[i] = {static_cast<int>(first), static_cast<int>(std::min(first + 1, last)),
                 static_cast<float>(half_voxels % (2 * bin)) / static_cast<float>(2 * bin)};
  }
  return blends;
}

void PlaneBins::confine_to(const Range& rows) {
  bin_rows_ = {static_cast<int>(rows.begin / bin_[1]), static_cast<int>(ceil_div(rows.end, bin_[1]))};
}

cv::Mat_<float>& PlaneBins::means(const cv::Mat_<float>& plane) {
  const auto bin_rows = static_cast<int>(bin_[1]);
  for (int row = bin_rows_.start; row < bin_rows_.end; ++row) {
    const int first = row * bin_rows, end = std::min(first + bin_rows, plane.rows);
    std::ranges::fill(sums_, 0);
    for (int y = first; y < end; ++y) add_row(plane[y], sums_);
    average_runs(sums_, bin_[2], end - first, means_[row]);
  }
  return means_;
}

cv::Mat_<float>& PlaneBins::medians(const cv::Mat_<float>& plane) {
  static_assert(kMedianBins == 5);
  constexpr int kReach = kMedianBins / 2;
  cv::copyMakeBorder(means(plane), bordered_, kReach, kReach, kReach, kReach, cv::BORDER_REPLICATE);
  ranks_.resize(std::size_t{kMedianBins} * bordered_.cols);
  for (int y = bin_rows_.start; y < bin_rows_.end; ++y) {
    median_of_25({bordered_[y], bordered_[y + 1], bordered_[y + 2], bordered_[y + 3], bordered_[y + 4]},
                 ranks_, std::span(medians_[y], medians_.cols));
  }
  return medians_;
}

void PlaneBins::widen(const cv::Mat_<float>& bins) {
  // Between the first bin's centre and the last one's, the same shares come again and again.
  const Index bin = bin_[2], columns = std::ssize(along_), first = std::min(bin / 2, columns);
  const Index runs = std::min<Index>((columns - first) / bin, bins.cols - 1);
  std::vector<float> shares(runs > 0 ? bin : 0);
  for (Index k = 0; k < std::ssize(shares); ++k) shares[k] = along_[first + k].share;
  for (int row = bin_rows_.start; row < bin_rows_.end; ++row) {
    const float* const values = bins[row];
    blend_runs(values, runs, shares, widened_[row] + first);
    for (const Range ends : {Range{0, first}, Range{first + runs * bin, columns}}) {
      for (Index x = ends.begin; x < ends.end; ++x) {
        const Blend& blend = along_[x];
        widened_[row][x] = values[blend.first] + blend.share * (values[blend.second] - values[blend.first]);
      }
    }
  }
}

void PlaneBins::subtract_row(Index y, const float* row, float* difference) const {
  subtract_blend(row, widened_[down_[y].first], widened_[down_[y].second], down_[y].share,
                 std::span(difference, along_.size()));
}

void PlaneBins::subtract(const cv::Mat_<float>& bins, const cv::Mat_<float>& plane,
                         cv::Mat_<float>& difference) {
  widen(bins);
  for (int y = 0; y < plane.rows; ++y) subtract_row(y, plane[y], difference[y]);
}

}  // namespace pellucid::detect
