#pragma once

#include "core/geometry/box.hpp"
#include "core/ontology.hpp"

namespace pellucid {

/// A structure and a side as one small whole number, which a float holds exactly where an id would not.
/// `structure` is a place in the ontology, or -1 outside the brain.
constexpr Index region_code(Index structure, Hemisphere side) {
  return 2 * (structure + 1) + (side == Hemisphere::kRight ? 1 : 0);
}

}  // namespace pellucid
