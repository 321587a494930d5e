#pragma once

#include "solver/device/cuda/fft_plan.hpp"
#include "solver/device/cuda/launch.hpp"

namespace pellucid::cuda {

/// `library` and `scratch` must outlive the result.
/// If kernels wait in a `queue`, the transforms come after them.
std::unique_ptr<LocalFft> plan_slab_fft(const FftLibrary& library, Pool& scratch, const Index3& shape,
                                        Index own_planes, Index own_ky, KernelQueue* queue = nullptr);

}  // namespace pellucid::cuda
