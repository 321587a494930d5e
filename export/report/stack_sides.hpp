#pragma once

#include <string>

#include "store/transform/registration_record.hpp"

namespace pellucid {

/// The orientation nearest to the affine map that was found. Unlike the code that the search began from, it
/// cannot disagree with the labels.
Orientation fitted_orientation(const Alignment& alignment);

/// Which end of which axis is the animal's left, such as "the first column (x = 0)".
std::string describe_left_side(const Alignment& alignment);

}  // namespace pellucid
