#include "detect/segments/mask_stream.hpp"

namespace pellucid::detect {
namespace {

Box first_planes_of(Box box, Index count) {
  box.end[0] = std::min(box.end[0], box.begin[0] + count);
  return box;
}

}  // namespace

MaskStream::MaskStream(const Box& box, const Box& block, const Margins& margins, TakeLayer take)
    : box_(box),
      layers_{block, {kSegmentTile[0], block.shape()[1], block.shape()[2]}},
      margins_(margins),
      take_(std::move(take)),
      held_(first_planes_of(box, planes_held(margins))) {}

void MaskStream::settle(Index z) {
  Index first_needed = z - 1;
  for (; next_layer_ < layers_.count(); ++next_layer_) {
    const Box layer = layers_.tile(next_layer_);
    if (z < std::min(layer.end[0] + margins_.seen, box_.end[0])) {
      first_needed = std::min(first_needed, layer.begin[0] - margins_.seen);
      break;
    }
    take_(held_, layer);
  }
  if (held_.box.end[0] < std::min(z + margins_.ahead + 1, box_.end[0])) slide_to(first_needed);
}

void MaskStream::slide_to(Index first_plane) {
  const Index area = box_.shape()[1] * box_.shape()[2];
  held_.values.erase(held_.values.begin(), held_.values.begin() + (first_plane - held_.box.begin[0]) * area);
  held_.box = first_planes_of({{first_plane, box_.begin[1], box_.begin[2]}, box_.end}, planes_held(margins_));
  held_.values.resize(held_.box.count());
}

}  // namespace pellucid::detect
