#include "detect/foreground/foreground.hpp"

#include "detect/blocks/zero_gaps.hpp"
#include "detect/foreground/gaussian.hpp"

namespace pellucid::detect {

// What spills from a row's end must not meet what spills from the next one's start.
Box Foreground::padded(const Box& seen, const ForegroundFilter& filter) {
  Box box = grown(seen, {0, filter.reach(1) + 1, filter.reach(2) + 1});
  // Rows start with a line of the cache, so that no vector lies across two.
  constexpr Index kPerCacheLine = 16;
  box.end[2] = box.begin[2] + ceil_div(box.shape()[2], kPerCacheLine) * kPerCacheLine;
  return box;
}

Foreground::Foreground(const BinnedImage& image, const ForegroundFilter& filter, const NoiseLaw& law,
                       const Box& seen, const Depths& depths, BackgroundVisit visit)
    : filter_(filter),
      law_(law),
      seen_(seen),
      visit_(std::move(visit)),
      reader_(image, seen),
      bins_(filter.bin, seen.shape()[1], seen.shape()[2]),
      image_(padded(seen, filter), depths.image),
      smoothed_in_plane_(image_.box(), 2 * filter.reach(0) - 1),
      // The smoothed planes spill beyond the image too.
      smoothed_(grown(image_.box(), {filter.reach(0) - 1, 0, 0}), depths.smoothed),
      rows_((2 * filter.reach(1) + 3) * image_.width() * Index{sizeof(float)}),
      next_plane_(seen.begin[0]) {}

Index Foreground::bytes(const BinnedImage& image, const ForegroundFilter& filter, const Depths& depths,
                        Index area) {
  constexpr Index kOtherPlanes = 6;
  const Index planes = depths.image + depths.smoothed + 2 * filter.reach(0) + kOtherPlanes;
  return planes * area * Index{sizeof(float)} + image.reader_bytes(area);
}

void Foreground::advance_to(Index z) {
  const Index lag = filter_.reach(0) - 1;
  for (; next_plane_ <= z + lag; ++next_plane_) {
    if (seen_.along(0).contains(next_plane_)) load(next_plane_);
    const Index ready = next_plane_ - lag;
    if (!smoothed_.box().along(0).contains(ready)) continue;
    convolve(
        filter_.smoothing[0], [&](Index i) { return smoothed_in_plane_.plane(ready + i); },
        std::span(smoothed_.plane(ready), smoothed_.area()));
  }
}

void Foreground::load(Index z) {
  const Index width = image_.width();
  cv::Mat_<float> plane(static_cast<int>(seen_.shape()[1]), static_cast<int>(seen_.shape()[2]),
                        image_.plane(z) + image_.offset(seen_.begin[1], seen_.begin[2]),
                        width * sizeof(float));
  reader_.read(z, plane[0], width);
  if (const std::optional<float> lit = law_.never_zero_above()) bridge_zeros(plane, *lit, filter_.gap);
  cv::Mat_<float>& background = bins_.medians(plane);
  visit_(z, background);
  bins_.widen(background);

  // Row by row, so that all between the image and its smoothed plane stays in the first cache.
  const Index lag = filter_.reach(1) - 1, held = 2 * lag + 1;
  float *const zeros = rows_.as<float>() + held * width, *const unsmoothed = zeros + 2 * width;
  const auto smoothed_along_x = [&](Index y) {
    return y >= 0 && y < plane.rows ? rows_.as<float>() + y % held * width : zeros;
  };
  // The Gaussian's spill into the padding is needed for so many rows.
  constexpr Index kSpill = 2;
  for (Index y = -kSpill - lag; y < plane.rows + kSpill; ++y) {
    if (const Index ahead = y + lag; ahead >= 0 && ahead < plane.rows) {
      bins_.subtract_row(ahead, plane[static_cast<int>(ahead)],
                         unsmoothed + seen_.begin[2] - image_.box().begin[2]);
      convolve(
          filter_.smoothing[2], [&](Index i) { return unsmoothed + i; },
          std::span(smoothed_along_x(ahead), width));
    }
    if (y < -kSpill) continue;
    convolve(
        filter_.smoothing[1], [&](Index i) { return smoothed_along_x(y + i); },
        std::span(smoothed_in_plane_.plane(z) + image_.offset(seen_.begin[1] + y, image_.box().begin[2]),
                  width));
  }
}

}  // namespace pellucid::detect
