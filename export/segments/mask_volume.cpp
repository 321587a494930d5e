#include "export/segments/mask_volume.hpp"

namespace pellucid {

OutputVolume mask_volume(const SegmentReader& mask, const Grid& grid, const Orientation& orientation) {
  return {grid, orientation, VoxelType::kUint8,
          [mask](const Grid& level, const Box& box, std::span<std::byte> values) {
            std::ranges::transform(mask.sample(level, box).values, values.begin(),
                                   [](std::uint8_t value) { return std::byte{value != 0}; });
          }};
}

}  // namespace pellucid
