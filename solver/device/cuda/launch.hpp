#pragma once

#include "solver/device/pool.hpp"

namespace pellucid::cuda {

/// Starts kernels in order. Those that are kernels::Fusible, and follow each other over the same rows, wait
/// here to become one launch, in which a thread takes its own voxels through all of them. A reduction ends
/// such a chain, and needs no launch of its own.
class KernelQueue {
 public:
  explicit KernelQueue(Pool& scratch);
  ~KernelQueue();
  KernelQueue(const KernelQueue&) = delete;
  KernelQueue& operator=(const KernelQueue&) = delete;

  /// As those of Device.
  void launch(const kernels::AnyKernel& kernel, const Launch& rows);
  void launch_batch(const Batch& batch, const Launch& rows);
  /// Starts what is waiting. It must come before any other work of the GPU.
  void flush();
  /// Whether any of these was called since this was last asked, so that the GPU may be at work.
  bool was_used();

 private:
  struct State;
  std::unique_ptr<State> state_;
};

/// Queues one kernel at once. A reduction borrows room for its partial sums from `scratch`.
void launch(const kernels::AnyKernel& kernel, const Launch& rows, Pool& scratch);

}  // namespace pellucid::cuda
