#pragma once

#include <filesystem>
#include <functional>
#include <numbers>

#include "core/runtime/context.hpp"
#include "store/segments/segment_file.hpp"

namespace pellucid::detect {

/// A connected piece of a mask. Voxels that share a corner are connected.
struct MaskObject {
  Real3 centre;  ///< in raw voxels
  double volume_um3;

  /// Of a ball of that volume.
  double diameter_um() const { return std::cbrt(6 * volume_um3 / std::numbers::pi); }
};

/// Visits each object once, in the order of the planes in which they end. It holds the runs of a slab of
/// planes, and the objects that cross one plane. Not collective.
void for_each_object(const SegmentReader& mask, const Context& context,
                     const std::function<void(const MaskObject&)>& visit);

inline constexpr std::array kObjectColumns{"z", "y", "x", "volume_um3", "diameter_um"};
/// A CSV file of those, which serves as points.
void write_objects(const SegmentReader& mask, const std::filesystem::path& file, const Context& context);

}  // namespace pellucid::detect
