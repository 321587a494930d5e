#pragma once

#include <algorithm>

#include "core/runtime/zeroed_pages.hpp"

namespace pellucid::detect {

/// Memory for the planes of one block after another. Fresh pages would cost far more than clearing these.
class RingMemory {
 public:
  /// Pages that are never used cost nothing.
  explicit RingMemory(Index bytes) : pages_(bytes), capacity_(bytes / Index{sizeof(float)}) {}

  /// Zeros, from the start of a line of the cache. Null if there is no room.
  float* take(Index count) {
    constexpr Index kPerCacheLine = 16;
    const Index first = next_, end = first + ceil_div(count, kPerCacheLine) * kPerCacheLine;
    if (end > capacity_) return nullptr;
    float* const values = pages_.as<float>();
    std::fill(values + first, values + std::clamp(used_, first, end), 0.0F);
    next_ = end;
    used_ = std::max(used_, end);
    return values + first;
  }
  /// All that was taken is free again.
  void start_over() { next_ = 0; }

 private:
  ZeroedPages pages_;
  Index capacity_, next_ = 0, used_ = 0;
};

}  // namespace pellucid::detect
