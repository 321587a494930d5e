#pragma once

#include <cuda_runtime_api.h>

#include "core/geometry/box.hpp"

namespace pellucid::cuda {

/// Throws Error unless the call succeeded. `action` follows "failed to". A kernel's fault shows in a later
/// call.
void check(cudaError_t status, const char* action);

/// The same for a destructor, which can only warn.
void check_cleanup(bool succeeded, const char* action) noexcept;

/// Throws the Error for a GPU that has no room for `more_bytes`, which are zero if unknown.
[[noreturn]] void fail_for_memory(Index more_bytes);

}  // namespace pellucid::cuda
