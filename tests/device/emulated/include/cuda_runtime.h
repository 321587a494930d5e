#pragma once

// What nvcc adds to C++. Threads run one at a time, so atomics are plain operations.

#include <bit>
#include <functional>

#include "cuda_runtime_api.h"

#define __global__
#define __device__
#define __grid_constant__
#define __launch_bounds__(threads, blocks)
#define PELLUCID_LANES emulated::lanes

extern dim3 gridDim, blockDim, blockIdx, threadIdx;

float __shfl_down_sync(unsigned mask, float value, unsigned distance);
/// At most once in a kernel.
void __syncwarp();
inline void __threadfence() {}

template <class T>
T atomicAdd(T* address, T value) {
  const T old = *address;
  *address += value;
  return old;
}

inline unsigned long long atomicCAS(unsigned long long* address, unsigned long long expected,
                                    unsigned long long value) {
  const unsigned long long old = *address;
  if (old == expected) *address = value;
  return old;
}

inline long long __double_as_longlong(double value) { return std::bit_cast<long long>(value); }
inline double __longlong_as_double(long long bits) { return std::bit_cast<double>(bits); }

namespace emulated {
extern const int lanes;
cudaError_t run_grid(const cudaLaunchConfig_t& config, const std::function<void()>& thread);
}  // namespace emulated

template <class... Parameters, class... Arguments>
cudaError_t cudaLaunchKernelEx(const cudaLaunchConfig_t* config, void (*kernel)(Parameters...),
                               Arguments&&... arguments) {
  return emulated::run_grid(*config, [&] { kernel(arguments...); });
}
