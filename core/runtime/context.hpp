#pragma once

#include <atomic>

#include "core/runtime/log.hpp"
#include "core/runtime/ranks.hpp"

namespace pellucid {

/// What a stage may use. None of it changes the stage's result.
struct Context {
  Ranks ranks;
  Log log;
  int threads = 1;         ///< per rank
  Index memory_bytes = 0;  ///< per rank
  /// Set from outside, by a signal. A stage then saves what it can and throws Interrupted.
  const std::atomic<bool>* stop = nullptr;

  /// Whether this rank has been asked to stop. Others may not have been yet: see Ranks::any.
  bool stop_requested() const { return stop != nullptr && stop->load(); }
};

}  // namespace pellucid
