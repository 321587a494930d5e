#include "solver/images/scale_limit.hpp"

#include "core/runtime/error.hpp"
#include "solver/stages.hpp"

namespace pellucid {
namespace {

/// Of an atlas's box along one axis: what its brain fills, and what a slab of a millimetre does.
constexpr double kFilledShare = 0.75, kSlabShare = 0.12;
/// A stack's length over that of the largest specimen in an atlas's box.
constexpr double kWidestMargins = 1.2;

}  // namespace

void check_extents(const Grid& specimen, const Grid& atlas, Coverage coverage) {
  Real3 stack = specimen.extent_um(), reference = atlas.extent_um();
  std::ranges::sort(stack);
  std::ranges::sort(reference);
  // An atlas has margins, and a hemisphere or a slab is thinner than a brain. A stack may have margins too.
  const double least = kLeastSize * (coverage == Coverage::kWhole     ? kFilledShare
                                     : coverage == Coverage::kPartial ? kSlabShare
                                                                      : kFilledShare / 2);
  for (int axis = 0; axis < 3; ++axis) {
    const double ratio = stack[axis] / reference[axis];
    if (ratio >= least && ratio <= kMostSize * kWidestMargins) continue;
    const auto in_mm = [](const Real3& um) {
      return fmt::format("{:.3g} x {:.3g} x {:.3g} mm", um[0] / 1000, um[1] / 1000, um[2] / 1000);
    };
    throw InputError(
        "The specimen measures {} and the atlas {}, so they cannot be the same kind of brain. Check "
        "specimen.voxel_size_um, which is "
        "[{:g}, {:g}, {:g}] and must be in micrometres, in the order page, row, column{}.",
        in_mm(specimen.extent_um()), in_mm(atlas.extent_um()), specimen.spacing_um[0], specimen.spacing_um[1],
        specimen.spacing_um[2],
        ratio < least && coverage == Coverage::kWhole
            ? ", or set specimen.coverage if this is part of a brain"
            : "");
  }
}

}  // namespace pellucid
