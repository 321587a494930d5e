#pragma once

#include "detect/segments/filtered_channel.hpp"

namespace pellucid::detect {

/// The standard deviation of the tissue's own contrast, in the mean of a pixel and the four that lie `step`
/// from it. It is taken from the darker half, which signal does not reach, at places that depend on the
/// geometry alone.
double measure_texture(const FilteredChannel& channel, const Index3& step, const Context& context);

}  // namespace pellucid::detect
