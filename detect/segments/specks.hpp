#pragma once

#include "store/segments/segment_file.hpp"

namespace pellucid::detect {

/// Clears each connected piece of a mask of ones whose box has a diagonal under 1, in units of `shortest`.
void remove_specks(MaskBox& mask, const Index3& shortest);

}  // namespace pellucid::detect
