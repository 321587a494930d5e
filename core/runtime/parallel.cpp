#include "core/runtime/parallel.hpp"

#include <omp.h>

#include <atomic>
#include <exception>

namespace pellucid {

void parallel_for(Index count, int threads, const std::function<void(Index, int)>& task) {
  std::atomic<bool> failed = false;
  std::exception_ptr failure;
#pragma omp parallel for schedule(dynamic) num_threads(threads) if (count > 1)
  for (Index item = 0; item < count; ++item) {
    if (failed) continue;
    try {
      task(item, omp_get_thread_num());
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
    }
  }
  if (failure) std::rethrow_exception(failure);
}

}  // namespace pellucid
