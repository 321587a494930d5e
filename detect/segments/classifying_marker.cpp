#include "detect/segments/markers.hpp"

namespace pellucid::detect {
namespace {

class ClassifyingMarker : public Marker {
 public:
  ClassifyingMarker(FilteredChannel signal, const PixelClassifier& classifier)
      : signal_(std::move(signal)), classifier_(classifier) {}

  const BinnedImage& image() const override { return signal_.image(); }
  Index bytes(const Index3& shape) const override { return PixelFeatures::bytes(signal_, shape); }

  SegmentTotals mark(MaskStream& stream, const Context& context) const override {
    const Box& box = stream.box();
    MaskBox& mask = stream.held();
    PixelFeatures features(signal_, box);
    for (Index z = box.begin[0]; z < box.end[0]; ++z) {
      stop_if_asked(context);
      features.move_to(z);
      for (Index y = box.begin[1]; y < box.end[1]; ++y)
        classifier_.classify(features.row(y), mask.row({z, y, box.begin[2]}, box.shape()[2]));
      stream.settle(z + 1);
    }
    return {};
  }

 private:
  FilteredChannel signal_;
  PixelClassifier classifier_;
};

}  // namespace

std::unique_ptr<Marker> classifying_marker(FilteredChannel signal, const PixelClassifier& classifier) {
  return std::make_unique<ClassifyingMarker>(std::move(signal), classifier);
}

}  // namespace pellucid::detect
