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
    for (Index z = box.begin[0]; z < box.end[0]; ++z) {
      stop_if_asked(context);
      window.move_to(z);
      for (Index y = box.begin[1]; y < box.end[1]; ++y) {
        const Index3 first{z, y, box.begin[2]};
        std::transform(window.row(first), window.row(first) + box.shape()[2], &mask[first],
                       [threshold = threshold_](float value) { return value > threshold; });
      }
      stream.settle(z + 1);
    }
    return {};
  }

 private:
  FilteredChannel signal_;
  float threshold_;
};

}  // namespace

std::unique_ptr<Marker> threshold_marker(FilteredChannel signal, double threshold) {
  return std::make_unique<ThresholdMarker>(std::move(signal), static_cast<float>(threshold));
}

}  // namespace pellucid::detect
