#include "detect/foreground/noise_samples.hpp"

#include "core/runtime/parallel.hpp"
#include "detect/blocks/scattered.hpp"
#include "detect/foreground/plane_bins.hpp"

namespace pellucid::detect {
namespace {

/// In pixels: about a cell.
constexpr int kWindow = 6;
/// Flat, as many files give whole rows.
constexpr Index3 kStripShape{1, 5 * kWindow + 2, 42 * kWindow + 2};
/// They give the noise to a percent or two, also if tissue fills a tenth of the stack.
constexpr Index kSampledVoxels = 1'000'000;
/// The windows without a line of zeros stand for all if they are one in so many.
constexpr Index kMostPerWhole = 20;

bool has_line_of_zeros(const cv::Mat_<float>& square) {
  for (int i = 0; i < square.rows; ++i) {
    bool row = true, column = true;
    for (int k = 0; k < square.cols && (row || column); ++k) {
      row = row && square(i, k) == 0;
      column = column && square(k, i) == 0;
    }
    if (row || column) return true;
  }
  return false;
}

/// The square has a rim of one pixel around the window.
NoiseWindow measure_window(const cv::Mat_<float>& square, float background) {
  double sum = 0, squares = 0, fine = 0, coarse = 0, zeros = 0;
  float highest = square(1, 1);
  for (int y = 1; y <= kWindow; ++y) {
    for (int x = 1; x <= kWindow; ++x) {
      const auto rise = [&](int row) { return square(row, x + 1) - square(row, x); };
      const auto bend = [&](int row) { return rise(row) - (square(row, x) - square(row, x - 1)); };
      const double second = (bend(y - 1) - 2 * bend(y) + bend(y + 1)) / 6,
                   first = (rise(y + 1) - rise(y)) / 2;
      fine += second * second;
      coarse += first * first;
      const double value = square(y, x) - background;
      sum += value;
      squares += value * value;
      zeros += square(y, x) == 0 ? 1 : 0;
      highest = std::max(highest, square(y, x));
    }
  }
  const auto mean = [](double total) { return static_cast<float>(total / (kWindow * kWindow)); };
  return {background + mean(sum),
          background,
          mean(fine),
          mean(coarse),
          mean(squares) - mean(sum) * mean(sum),
          mean(zeros),
          highest,
          has_line_of_zeros(square)};
}

std::vector<NoiseWindow> windows_of(const BinnedImage& image, const Index3& bin, const Box& strip) {
  cv::Mat_<float> plane(static_cast<int>(strip.shape()[1]), static_cast<int>(strip.shape()[2]));
  BinnedImage::PlaneReader(image, strip).read(strip.begin[0], plane[0], plane.cols);
  PlaneBins bins(bin, plane.rows, plane.cols);
  const cv::Mat_<float>& background = bins.medians(plane);
  std::vector<NoiseWindow> windows;
  for (int y = 0; y + kWindow + 2 <= plane.rows; y += kWindow) {
    for (int x = 0; x + kWindow + 2 <= plane.cols; x += kWindow) {
      const cv::Mat_<float> square = plane(cv::Rect(x, y, kWindow + 2, kWindow + 2));
      const NoiseWindow window =
          measure_window(square, background((y + kWindow / 2) / static_cast<int>(bin[1]),
                                            (x + kWindow / 2) / static_cast<int>(bin[2])));
      if (window.fine_variance > 0 && std::isfinite(window.fine_variance + window.coarse_variance))
        windows.push_back(window);
    }
  }
  return windows;
}

}  // namespace

std::vector<NoiseWindow> sample_noise(const BinnedImage& image, const Index3& bin, const Context& context) {
  const Tiling tiling{Box::of(image.grid().shape), kStripShape};
  const ScatteredOrder order(tiling.count());
  std::vector<Box> strips;
  for (Index voxels = 0; std::ssize(strips) < tiling.count() && voxels < kSampledVoxels;)
    voxels += strips.emplace_back(tiling.tile(order[std::ssize(strips)])).count();
  // In the file's order, so that a chunk is decoded once.
  std::ranges::sort(strips, {}, &Box::begin);

  std::vector<std::vector<NoiseWindow>> parts(strips.size());
  parallel_for(std::ssize(strips), context.threads,
               [&](Index i, int /*thread*/) { parts[i] = windows_of(image, bin, strips[i]); });
  std::vector<NoiseWindow> windows;
  for (const std::vector<NoiseWindow>& part : parts) windows.insert(windows.end(), part.begin(), part.end());
  // Where nearly all of the noise was cut off at zero, lines of zeros come by chance. Those have no edge.
  const Index whole = std::ranges::count(windows, false, &NoiseWindow::has_line_of_zeros);
  const bool are_needed = kMostPerWhole * whole < std::ssize(windows);
  std::erase_if(windows, [&](const NoiseWindow& window) {
    return window.has_line_of_zeros && !(are_needed && window.spread <= kPlainSpread * window.fine_variance);
  });
  if (windows.empty()) return windows;
  const float ceiling = std::ranges::max(windows, {}, &NoiseWindow::highest).highest;
  std::erase_if(windows, [&](const NoiseWindow& window) { return window.highest == ceiling; });
  return windows;
}

}  // namespace pellucid::detect
