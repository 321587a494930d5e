#include "detect/foreground/foreground.hpp"

#include "detect/blocks/zero_gaps.hpp"
#include "detect/foreground/gaussian.hpp"

namespace pellucid::detect {

// What spills from a row's end must not meet what spills from the next one's start.
Box Foreground::padded(const Box& seen, const ForegroundFilter& filter) {
  return grown(seen, {0, filter.reach(1) + 1, filter.reach(2) + 1});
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
      unsmoothed_(image_.box(), 1),
      smoothed_in_plane_(image_.box(), 2 * filter.reach(0) - 1),
      // The smoothed planes spill beyond the image too.
      smoothed_(grown(image_.box(), {filter.reach(0) - 1, 0, 0}), depths.smoothed),
      scratch_(image_.area()),
      next_plane_(seen.begin[0]) {}

Index Foreground::bytes(const BinnedImage& image, const ForegroundFilter& filter, const Depths& depths,
                        Index area) {
  constexpr Index kOtherPlanes = 8;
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
  const auto seen_part = [&](PlaneRing& ring) {
    return cv::Mat_<float>(static_cast<int>(seen_.shape()[1]), static_cast<int>(seen_.shape()[2]),
                           ring.plane(z) + ring.offset(seen_.begin[1], seen_.begin[2]),
                           width * sizeof(float));
  };
  cv::Mat_<float> plane = seen_part(image_), foreground = seen_part(unsmoothed_);
  reader_.read(z, plane[0], width);
  if (const std::optional<float> lit = law_.never_zero_above()) bridge_zeros(plane, *lit, filter_.gap);
  cv::Mat_<float>& background = bins_.medians(plane);
  visit_(z, background);
  bins_.subtract(background, plane, foreground);

  // Planes are filtered as one long row. The Gaussian's spill into the padding is needed for one row and
  // column.
  const Index margin = (filter_.reach(1) - 1) * width, count = image_.area() - 2 * margin;
  const Index seen_start = (seen_.begin[1] - image_.box().begin[1]) * width,
              seen_count = seen_.shape()[1] * width;
  convolve(
      filter_.smoothing[2], [&](Index i) { return unsmoothed_.plane(z) + seen_start + i; },
      std::span(scratch_).subspan(seen_start, seen_count));
  convolve(
      filter_.smoothing[1], [&](Index i) { return &scratch_[margin + i * width]; },
      std::span(smoothed_in_plane_.plane(z) + margin, count));
}

}  // namespace pellucid::detect
