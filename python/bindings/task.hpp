#pragma once

#include <deque>
#include <mutex>
#include <utility>

#include "core/runtime/context.hpp"

namespace pellucid::python {

/// What Python's waiting thread shares with a working one: a stop flag, and the log's lines.
class Task {
 public:
  struct Line {
    std::string text;
    bool is_status;
  };

  /// It has no resources yet, and refers to this task.
  Context context() {
    const auto keep = [this](const std::string& line, bool is_status) {
      const std::scoped_lock lock(mutex_);
      lines_.push_back({line, is_status});
    };
    return {.ranks = {}, .log = Log::to_listener(keep), .stop = &stop_};
  }

  void stop() { stop_ = true; }

  /// Those that have come since the last call.
  std::deque<Line> take_lines() {
    const std::scoped_lock lock(mutex_);
    return std::exchange(lines_, {});
  }

 private:
  std::atomic<bool> stop_ = false;
  std::mutex mutex_;
  std::deque<Line> lines_;
};

}  // namespace pellucid::python
