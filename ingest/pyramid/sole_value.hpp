#pragma once

#include "store/pyramid/volume_reader.hpp"

namespace pellucid {

/// The value that fills the whole volume, if there is one. The coarsest level nearly always settles it.
std::optional<float> sole_value(const VolumeReader& volume);

}  // namespace pellucid
