#pragma once

#include <string>
#include <vector>

#include "export/registration.hpp"

namespace pellucid::report {

/// One cut through the stack. Its pictures cover the same rectangle, and are encoded as encoding.hpp says.
struct Slice {
  Index raw_index = 0;  ///< along the stack axis that it crosses
  std::string image{};
  /// Zero outside the brain, and otherwise one more than the cell (see region_sums.hpp).
  std::string final_cells{};
  std::string affine_cells{};
  /// From 0 for a Jacobian of 1/4 to 128 for 4, evenly in its logarithm.
  std::string jacobian{};
  /// In tens of µm, or zero where it is unknown. Like the next, it has the Jacobian's shape.
  std::string uncertainty{};
  std::string lesion{};  ///< 1 or 0
};

/// Parallel slices, in anatomical order and turned upright. Sizes are rows, then columns.
struct Plane {
  int stack_axis = 0;
  std::array<double, 2> extent_um{};
  std::array<Index, 2> cells_shape{};
  std::array<Index, 2> jacobian_shape{};
  std::vector<Slice> slices{};
};

/// Cuts the stack along its own axes, where the brain is: the planes nearest to coronal (rows dv, columns
/// ml), horizontal (ap, ml) and sagittal (dv, ap). Pictures are about `most_pixels` long at most.
std::array<Plane, 3> cut_slices(const Registration& registration, Index most_pixels, const Context& context);
/// The same, shared among ranks. Only their root gets it. Each calls `meanwhile` before its share is
/// gathered, and the root, whose share is small, does so first.
std::array<Plane, 3> cut_slices(const Registration& registration, Index most_pixels, const Context& context,
                                const Ranks& ranks, const std::function<void()>& meanwhile);

}  // namespace pellucid::report
