#include "detect/cells/filtered_block.hpp"

#include "detect/blocks/rows.hpp"
#include "detect/blocks/zero_gaps.hpp"

namespace pellucid::detect {
namespace {

Box seen_around(const Box& block, const Scales& scales) {
  Box seen = intersect(grown(block, scales.halo), Box::of(scales.grid.shape));
  for (const int axis : {1, 2}) seen.begin[axis] -= seen.begin[axis] % scales.patch[axis];
  return seen;
}

/// What spills from a row's end must not meet what spills from the next one's start.
Index3 padding(const Scales& scales) { return {0, scales.filter_reach[1] + 1, scales.filter_reach[2] + 1}; }

/// The smoothed planes spill beyond the image too.
Box with_spill(const Box& box, const Scales& scales) {
  return grown(box, {scales.filter_reach[0] - 1, 0, 0});
}

struct PlanesHeld {
  explicit PlanesHeld(const Scales& scales)
      : response(2 * scales.peak_reach[0] + 1),
        smoothed(scales.peak_reach[0] + 3),
        smoothed_in_plane(2 * scales.filter_reach[0] - 1),
        image(scales.peak_reach[0] + scales.filter_reach[0] + scales.body_reach[0] + 1) {}

  Index response, smoothed, smoothed_in_plane, image;
};

/// `row(i)` is the input moved by i steps.
template <class Row>
void convolve(const std::vector<float>& half_kernel, const Row& row, std::span<float> out) {
  std::vector<Tap> taps;
  taps.reserve(half_kernel.size());
  for (Index i = 0; i < std::ssize(half_kernel); ++i)
    taps.push_back({row(-i), row(i), half_kernel[i] / (i == 0 ? 2.0F : 1.0F)});
  sum_taps(taps, out);
}

}  // namespace

FilteredBlock::FilteredBlock(const BinnedImage& image, const Scales& scales, const NoiseLaw& law,
                             const Box& block)
    : scales_(scales),
      law_(law),
      seen_(seen_around(block, scales)),
      padded_(grown(seen_, padding(scales))),
      reader_(image, seen_),
      remover_(scales, seen_.shape()[1], seen_.shape()[2]),
      patches_(scales, seen_),
      image_(padded_, PlanesHeld(scales).image),
      foreground_(padded_, 1),
      smoothed_in_plane_(padded_, PlanesHeld(scales).smoothed_in_plane),
      smoothed_(with_spill(padded_, scales), PlanesHeld(scales).smoothed),
      response_(padded_, PlanesHeld(scales).response),
      scratch_(foreground_.area()),
      next_plane_(seen_.begin[0]) {}

Index FilteredBlock::bytes(const BinnedImage& image, const Scales& scales, const Index3& block_shape) {
  constexpr Index kOtherPlanes = 10;
  Index area = 1;
  for (const int axis : {1, 2}) {
    area *=
        std::min(block_shape[axis] + 2 * scales.halo[axis] + scales.patch[axis], scales.grid.shape[axis]) +
        2 * padding(scales)[axis];
  }
  const PlanesHeld held(scales);
  const Index planes = held.response + held.smoothed + held.smoothed_in_plane + held.image + kOtherPlanes;
  return planes * area * Index{sizeof(float)} + image.reader_bytes(area);
}

void FilteredBlock::move_to(Index z) {
  const Index lag = scales_.filter_reach[0];
  for (; next_plane_ <= z + scales_.peak_reach[0] + lag; ++next_plane_) {
    if (seen_.along(0).contains(next_plane_)) load(next_plane_);
    if (smoothed_.box().along(0).contains(next_plane_ - lag + 1)) smooth_across_planes(next_plane_ - lag + 1);
    if (seen_.along(0).contains(next_plane_ - lag)) respond(next_plane_ - lag);
  }
}

void FilteredBlock::load(Index z) {
  const Index width = foreground_.width();
  const auto seen_part = [&](PlaneRing& ring) {
    return cv::Mat_<float>(static_cast<int>(seen_.shape()[1]), static_cast<int>(seen_.shape()[2]),
                           ring.plane(z) + ring.offset(seen_.begin[1], seen_.begin[2]),
                           width * sizeof(float));
  };
  cv::Mat_<float> plane = seen_part(image_), foreground = seen_part(foreground_);
  reader_.read(z, plane[0], width);
  if (const std::optional<float> lit = law_.never_zero_above()) bridge_zeros(plane, *lit, scales_.gap);
  patches_.add_background(z, remover_.measure(plane));
  remover_.subtract(plane, foreground);

  // Planes are filtered as one long row. The Gaussian's spill into the padding is needed for one row and
  // column.
  const Index margin = (scales_.filter_reach[1] - 1) * width, count = foreground_.area() - 2 * margin;
  const Index seen_start = padding(scales_)[1] * width, seen_count = seen_.shape()[1] * width;
  convolve(
      scales_.smoothing[2], [&](Index i) { return foreground_.plane(z) + seen_start + i; },
      std::span(scratch_).subspan(seen_start, seen_count));
  convolve(
      scales_.smoothing[1], [&](Index i) { return &scratch_[margin + i * width]; },
      std::span(smoothed_in_plane_.plane(z) + margin, count));
}

void FilteredBlock::smooth_across_planes(Index z) {
  convolve(
      scales_.smoothing[0], [&](Index i) { return smoothed_in_plane_.plane(z + i); },
      std::span(smoothed_.plane(z), smoothed_.area()));
}

void FilteredBlock::respond(Index z) {
  const Index width = smoothed_.width();
  const float* const middle = smoothed_.plane(z) + width;
  const auto [along_z, along_y, along_x] = scales_.curvature;
  const std::array<Tap, 4> laplacian{
      {{middle, middle, along_z + along_y + along_x},
       {smoothed_.plane(z - 1) + width, smoothed_.plane(z + 1) + width, -along_z},
       {middle - width, middle + width, -along_y},
       {middle - 1, middle + 1, -along_x}}};
  sum_taps(laplacian, std::span(response_.plane(z) + width, response_.area() - 2 * width));
  patches_.add_response(z, response_);
}

}  // namespace pellucid::detect
