#pragma once

#include <optional>
#include <string_view>

#include "core/geometry/box.hpp"

namespace pellucid {

/// Whether it is one of the 316 nuclei and areas into which Allen divides the mouse brain for summaries. It
/// goes by whichever of the two is known.
bool is_summary_structure(std::optional<Index> id, std::string_view acronym);

}  // namespace pellucid
