#pragma once

#include <algorithm>
#include <array>
#include <string_view>

namespace pellucid {

/// kAny is measured by its volume alone.
enum class SegmentShape { kAny, kFibres, kBlobs };
inline constexpr std::array<std::string_view, 3> kSegmentShapeNames{"any", "fibres", "blobs"};

/// kAny for what is not one of those names.
inline SegmentShape segment_shape_named(std::string_view name) {
  if (name == "fibers") return SegmentShape::kFibres;
  const auto* const found = std::ranges::find(kSegmentShapeNames, name);
  return found == kSegmentShapeNames.end() ? SegmentShape::kAny
                                           : static_cast<SegmentShape>(found - kSegmentShapeNames.begin());
}

}  // namespace pellucid
