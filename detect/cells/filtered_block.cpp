#include "detect/cells/filtered_block.hpp"

#include "detect/blocks/rows.hpp"

namespace pellucid::detect {
namespace {

Box seen_around(const Box& block, const Scales& scales) {
  Box seen = intersect(grown(block, scales.halo), Box::of(scales.grid.shape));
  for (const int axis : {1, 2}) seen.begin[axis] -= seen.begin[axis] % scales.patch[axis];
  return seen;
}

Foreground::Depths foreground_depths(const Scales& scales) {
  return {.image = scales.peak_reach[0] + scales.reach(0) + scales.body_reach[0] + 1,
          .smoothed = scales.peak_reach[0] + 3};
}

RowsOfPlanes with_halo(const RowsOfPlanes& sought, const Index3& halo) {
  if (!sought) return {};
  return [=](const Range& planes) {
    const Range rows = sought({planes.begin - halo[0], planes.end + halo[0]});
    return rows.size() == 0 ? rows : Range{rows.begin - halo[1], rows.end + halo[1]};
  };
}

Index response_depth(const Scales& scales) { return 2 * scales.peak_reach[0] + 1; }

}  // namespace

FilteredBlock::FilteredBlock(const BinnedImage& image, const Scales& scales, const NoiseLaw& law,
                             const Box& block, const RowsOfPlanes& sought, RingMemory* memory)
    : scales_(scales),
      seen_(seen_around(block, scales)),
      patches_(scales, seen_),
      foreground_(
          image, scales, law, seen_, foreground_depths(scales),
          [this](Index z, cv::Mat_<float>& bins) { patches_.add_background(z, bins); },
          with_halo(sought, scales.halo), memory),
      response_(foreground_.image().box(), response_depth(scales), memory),
      next_plane_(seen_.begin[0]) {}

Index FilteredBlock::bytes(const BinnedImage& image, const Scales& scales, const Index3& block_shape) {
  Index3 seen{1, 1, 1};
  for (const int axis : {1, 2})
    seen[axis] =
        std::min(block_shape[axis] + 2 * scales.halo[axis] + scales.patch[axis], scales.grid.shape[axis]);
  const Index area = Foreground::padded(Box::of(seen), scales).count();
  return Foreground::bytes(image, scales, foreground_depths(scales), area) +
         (response_depth(scales) + 1) * area * Index{sizeof(float)};
}

void FilteredBlock::move_to(Index z) {
  for (; next_plane_ <= std::min(z + scales_.peak_reach[0], seen_.end[0] - 1); ++next_plane_) {
    foreground_.advance_to(next_plane_ + 1);
    respond(next_plane_);
  }
}

void FilteredBlock::respond(Index z) {
  const Index width = smoothed().width();
  const Range filtered = foreground_.rows(z);
  const Range rows =
      intersect(Range{filtered.begin - Foreground::kSpillRows, filtered.end + Foreground::kSpillRows},
                grown(response_.box(), {0, -1, 0}).along(1));
  const Index start = response_.offset(rows.begin, response_.box().begin[2]);
  const float* const middle = smoothed().plane(z) + start;
  const auto [along_z, along_y, along_x] = scales_.curvature;
  const std::array<Tap, 4> laplacian{
      {{middle, middle, along_z + along_y + along_x},
       {smoothed().plane(z - 1) + start, smoothed().plane(z + 1) + start, -along_z},
       {middle - width, middle + width, -along_y},
       {middle - 1, middle + 1, -along_x}}};
  sum_taps(laplacian, std::span(response_.plane(z) + start, rows.size() * width));
  patches_.add_response(z, response_, filtered);
}

}  // namespace pellucid::detect
