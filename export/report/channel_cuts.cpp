#include "export/report/channel_cuts.hpp"

#include "core/runtime/parallel.hpp"
#include "export/report/pictures.hpp"
#include "export/report/stack_sides.hpp"
#include "export/volumes/sources.hpp"

namespace pellucid::report {

std::array<ChannelCut, 3> cut_channel(const Registration& registration, const FittedChannel& fitted,
                                      int threads) {
  using enum ChannelRecord::Finding;
  constexpr double kPixelsAlongLongestSide = 260;
  const Grid &raw = registration.specimen_grid(), own = VolumeReader(fitted.channel.file).grid(0);
  const Grid grid = with_pixels(raw, -1, std::ranges::max(raw.extent_um()) / kPixelsAlongLongestSide);
  const bool moved = fitted.record.finding != kUnchecked && fitted.record.finding != kInPlace;
  const Affine assumed = assumed_specimen_from_channel(raw, own),
               best = moved ? fitted.record.specimen_from_channel : assumed;
  const Real3 middle = grid.index_from_um()(best(own.centre_um()));

  std::array<ChannelCut, 3> cuts;
  parallel_for(3, threads, [&](Index plane, int /*thread*/) {
    const View view = View::of(fitted_orientation(registration.alignment()), static_cast<int>(plane));
    // A little off the middle, where a brain's halves meet and there is least to see.
    Box box = Box::of(grid.shape);
    const double aside = 0.1 * own.extent_um()[view.normal] / grid.spacing_um[view.normal];
    box.begin[view.normal] =
        std::clamp<Index>(std::llround(middle[view.normal] - aside), 0, box.end[view.normal] - 1);
    box.end[view.normal] = box.begin[view.normal] + 1;
    const auto picture = [&](const auto& image) {
      const std::vector<float> values = floats_of(image_in_specimen_space(registration, image, grid), box);
      return encode_jpeg(view.upright(to_grey(values, tissue_window(values)), box.shape()));
    };
    cuts[plane] = {picture(registration.specimen), picture(Channel{"", fitted.channel.file, assumed}),
                   moved ? picture(Channel{"", fitted.channel.file, best}) : ""};
  });
  return cuts;
}

}  // namespace pellucid::report
