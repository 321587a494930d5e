#pragma once

#include "core/runtime/context.hpp"
#include "detect/blocks/binned_image.hpp"
#include "detect/blocks/search_area.hpp"

namespace pellucid::detect {

/// How long the microscope draws cells out along z, from the plain cells of a few places. With the right
/// depth, long cells are not counted twice and round ones are still told apart. The places depend on the
/// geometry alone. Not collective.
double measure_depth_um(const BoxSource& signal, double diameter_um, const SearchArea& area,
                        const Context& context);

}  // namespace pellucid::detect
