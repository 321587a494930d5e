#ifndef PELLUCID_CUDA

#include "core/runtime/error.hpp"
#include "solver/device/open_gpu.hpp"

namespace pellucid {

std::unique_ptr<Device> open_gpu(int /*rank_in_node*/) { throw Error("this program was built without CUDA"); }

}  // namespace pellucid

#endif
