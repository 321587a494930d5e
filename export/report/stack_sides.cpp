#include "export/report/stack_sides.hpp"

#include <fmt/format.h>

namespace pellucid {

Orientation fitted_orientation(const Alignment& alignment) {
  return Orientation::nearest(alignment.specimen_from_atlas.linear);
}

std::string describe_left_side(const Alignment& alignment) {
  constexpr std::array kParts{"page", "row", "column"};
  constexpr std::array kLetters{'z', 'y', 'x'};
  const Orientation orientation = fitted_orientation(alignment);
  const auto axis = static_cast<int>(orientation.code().find_first_of("lr"));
  const bool last = orientation.flipped(axis);
  return fmt::format("the {} {} ({} = {})", last ? "last" : "first", kParts[axis], kLetters[axis],
                     last ? alignment.specimen_grid.shape[axis] - 1 : 0);
}

}  // namespace pellucid
