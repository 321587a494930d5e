#include "detect/segments/markers.hpp"

namespace pellucid::detect {
namespace {

class ThresholdMarker : public Marker {
 public:
  ThresholdMarker(FilteredChannel signal, float threshold)
      : signal_(std::move(signal)), threshold_(threshold) {}

  const BinnedImage& image() const override { return signal_.image(); }
  Index bytes(const Index3& shape) const override { return ChannelWindow::bytes(signal_, shape, {}); }

  SegmentTotals mark(MaskStream& stream, const Context& context) const override {
    const Box& box = stream.box();
    MaskBox& mask = stream.held();
    ChannelWindow window(signal_, box, {}, {});
    SegmentTotals totals;
    for (Index z = box.begin[0]; z < box.end[0]; ++z) {
      stop_if_asked(context);
      window.move_to(z);
      for (Index y = box.begin[1]; y < box.end[1]; ++y) {
        const Index3 first{z, y, box.begin[2]};
        std::transform(window.row(first), window.row(first) + box.shape()[2], &mask[first],
                       [threshold = threshold_](float value) { return value > threshold; });
      }
      totals.swallowed += count_swallowed(window, box, z);
      stream.settle(z + 1);
    }
    return totals;
  }

 private:
  /// An object that is wider than the median's reach becomes background: a plateau whose edge rises from the
  /// tissue by more than the threshold. Returns the voxels of a plane's bins at such edges.
  Index count_swallowed(const ChannelWindow& window, const Box& box, Index z) const {
    const Index3& bin = signal_.filter().bin;
    const NoiseLaw& law = signal_.law();
    Index voxels = 0;
    for (Index y = box.begin[1]; y < box.end[1]; y += bin[1]) {
      for (Index x = box.begin[2]; x + bin[2] < box.end[2]; x += bin[2]) {
        const float here = window.background({z, y, x}), next = window.background({z, y, x + bin[2]});
        if (std::max(here, next) > std::max(std::min(here, next), law.lit_level()) + threshold_ &&
            !law.is_far_darker(std::min(here, next), law.lit_level()))
          voxels += voxel_count(bin);
      }
    }
    return voxels;
  }

  FilteredChannel signal_;
  float threshold_;
};

}  // namespace

std::unique_ptr<Marker> threshold_marker(FilteredChannel signal, double threshold) {
  return std::make_unique<ThresholdMarker>(std::move(signal), static_cast<float>(threshold));
}

}  // namespace pellucid::detect
