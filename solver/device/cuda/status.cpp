#include "solver/device/cuda/status.hpp"

#include <cstdio>

#include "core/runtime/error.hpp"
#include "core/runtime/progress.hpp"

namespace pellucid::cuda {

void check(cudaError_t status, const char* action) {
  if (status != cudaSuccess) throw Error("CUDA failed to {} ({})", action, cudaGetErrorString(status));
}

void check_cleanup(bool succeeded, const char* action) noexcept {
  // After one fault every call fails, and that fault is already on its way to the user.
  if (succeeded || std::uncaught_exceptions() > 0) return;
  std::fprintf(stderr, "Warning: CUDA failed to %s.\n", action);
}

void fail_for_memory(Index more_bytes) {
  std::size_t free = 0, total = 0;
  check(cudaMemGetInfo(&free, &total), "ask for the GPU's free memory");
  const auto used = static_cast<double>(total - free), more = static_cast<double>(more_bytes);
  throw Error(
      "The GPU is out of memory: it has {}, of which {} is in use, and this step needs more than {}. "
      "`pellucid check` estimates the whole need per rank. Raise registration.resolution_um, use more GPUs "
      "with one rank each, or set resources.device to "
      "cpu.",
      format_bytes(static_cast<double>(total)), format_bytes(used), format_bytes(used + more));
}

}  // namespace pellucid::cuda
