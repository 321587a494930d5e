#pragma once

#include "solver/device/device.hpp"

namespace pellucid::cpu {

/// Runs a box of a launch through the kernel's hand-vectorised twin, on the calling thread.
void interpolate(const kernels::Interpolate<1>& kernel, const Launch& launch, const Box& box);
void interpolate(const kernels::Interpolate<3>& kernel, const Launch& launch, const Box& box);

}  // namespace pellucid::cpu
