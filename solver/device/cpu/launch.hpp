#pragma once

#include "solver/device/device.hpp"

namespace pellucid::cpu {

/// Vector loads may run this many bytes past either end of a field; their extra lanes are discarded.
inline constexpr Index kReadableMargin = 256;

/// Runs a kernel as compiled for the best instruction set that the processor has.
void launch(const kernels::AnyKernel& kernel, const Launch& rows, int threads);
/// The same for a batch, but for its `joined`.
void launch_batch(const Batch& batch, const Launch& rows, int threads);
/// The name of that set.
const char* instruction_set();

}  // namespace pellucid::cpu
