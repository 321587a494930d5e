#pragma once

#include "core/geometry/affine.hpp"

/// The one limit on a specimen's length over the atlas's. The check of the headers, the search, the fit and
/// the verdict all keep to it.
namespace pellucid {

/// Solvents shrink a brain to 0.55 times its length, and expansion microscopy swells it to 4.
inline constexpr double kLeastSize = 0.4, kMostSize = 4.5;
/// The longest axis of an affine map over its shortest. Beyond it, a voxel size is wrong.
inline constexpr double kMostAnisotropy = 2.5;

/// The cube root of the ratio of volumes.
inline double size_of(const Affine& map) { return std::cbrt(std::abs(determinant(map.linear))); }

inline bool within_scale_limit(const Affine& map) {
  const Real3 stretch = singular_values(map.linear);
  return size_of(map) >= kLeastSize && size_of(map) <= kMostSize &&
         stretch[0] <= kMostAnisotropy * stretch[2];
}

}  // namespace pellucid
