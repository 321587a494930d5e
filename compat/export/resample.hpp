#pragma once

#include "export/volumes/pyramid_sampler.hpp"

// The solver has a class of this name too. Lent through a using-directive, the name serves callers of this
// header alone, and gives way where both headers are included.
namespace pellucid_released_names {
using Resampler = pellucid::PyramidSampler;
}

namespace pellucid {
using namespace pellucid_released_names;
}
