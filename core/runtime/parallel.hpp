#pragma once

#include <functional>

#include "core/geometry/box.hpp"

namespace pellucid {

/// Calls task(item, thread) for each item in [0, count), in order of starting, on up to `threads` threads.
/// After an exception no further item starts, and the first exception is thrown again.
void parallel_for(Index count, int threads, const std::function<void(Index item, int thread)>& task);

}  // namespace pellucid
