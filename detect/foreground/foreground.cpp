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
                       const Box& seen, const Depths& depths, BackgroundVisit visit, RowsOfPlanes wanted,
                       RingMemory* memory)
    : filter_(filter),
      law_(law),
      seen_(seen),
      visit_(std::move(visit)),
      wanted_(std::move(wanted)),
      reader_(image, seen, std::bind_front(&Foreground::rows_of, this)),
      bins_(filter.bin, seen.shape()[1], seen.shape()[2]),
      image_(padded(seen, filter), depths.image, memory),
      smoothed_in_plane_(image_.box(), 2 * filter.reach(0) - 1, memory),
      // The smoothed planes spill beyond the image too.
      smoothed_(grown(image_.box(), {filter.reach(0) - 1, 0, 0}), depths.smoothed, memory),
      lines_((2 * filter.reach(1) + 3) * image_.width() * Index{sizeof(float)}),
      next_plane_(seen.begin[0]) {}

Index Foreground::bytes(const BinnedImage& image, const ForegroundFilter& filter, const Depths& depths,
                        Index area) {
  constexpr Index kOtherPlanes = 6;
  const Index planes = depths.image + depths.smoothed + 2 * filter.reach(0) + kOtherPlanes;
  return planes * area * Index{sizeof(float)} + image.reader_bytes(area);
}

Range Foreground::rows_of(const Range& planes) const {
  const Range wanted = wanted_ ? intersect(wanted_(planes), seen_.along(1)) : seen_.along(1);
  return wanted.size() > 0 ? wanted : Range{seen_.begin[1], seen_.begin[1]};
}

void Foreground::advance_to(Index z) {
  const Index lag = filter_.reach(0) - 1;
  for (; next_plane_ <= z + lag; ++next_plane_) {
    if (seen_.along(0).contains(next_plane_)) load(next_plane_);
    const Index ready = next_plane_ - lag;
    if (!smoothed_.box().along(0).contains(ready)) continue;
    const Range filtered = rows(ready);
    const Index start = smoothed_.offset(filtered.begin - kSpillRows, smoothed_.box().begin[2]);
    convolve(
        filter_.smoothing[0], [&](Index i) { return smoothed_in_plane_.plane(ready + i) + start; },
        std::span(smoothed_.plane(ready) + start, (filtered.size() + 2 * kSpillRows) * smoothed_.width()));
  }
}

void Foreground::load(Index z) {
  const Index width = image_.width();
  cv::Mat_<float> plane(static_cast<int>(seen_.shape()[1]), static_cast<int>(seen_.shape()[2]),
                        image_.plane(z) + image_.offset(seen_.begin[1], seen_.begin[2]),
                        width * sizeof(float));
  const Range wanted = rows(z), own{wanted.begin - seen_.begin[1], wanted.end - seen_.begin[1]};
  reader_.read(z, plane[0], width);
  if (const std::optional<float> lit = law_.never_zero_above(); lit && own.size() > 0) {
    cv::Mat_<float> part = plane.rowRange(static_cast<int>(own.begin), static_cast<int>(own.end));
    bridge_zeros(part, *lit, filter_.gap);
  }
  bins_.confine_to(own);
  cv::Mat_<float>& background = bins_.medians(plane);
  visit_(z, background);
  bins_.widen(background);

  // Row by row, so that all between the image and its smoothed plane stays in the first cache.
  const Index lag = filter_.reach(1) - 1, held = 2 * lag + 1;
  float *const zeros = lines_.as<float>() + held * width, *const unsmoothed = zeros + 2 * width;
  const auto smoothed_along_x = [&](Index y) {
    return own.contains(y) ? lines_.as<float>() + y % held * width : zeros;
  };
  for (Index y = own.begin - kSpillRows - lag; y < own.end + kSpillRows; ++y) {
    if (const Index ahead = y + lag; own.contains(ahead)) {
      bins_.subtract_row(ahead, plane[static_cast<int>(ahead)],
                         unsmoothed + seen_.begin[2] - image_.box().begin[2]);
      convolve(
          filter_.smoothing[2], [&](Index i) { return unsmoothed + i; },
          std::span(smoothed_along_x(ahead), width));
    }
    if (y < own.begin - kSpillRows) continue;
    convolve(
        filter_.smoothing[1], [&](Index i) { return smoothed_along_x(y + i); },
        std::span(smoothed_in_plane_.plane(z) + image_.offset(seen_.begin[1] + y, image_.box().begin[2]),
                  width));
  }
}

}  // namespace pellucid::detect
