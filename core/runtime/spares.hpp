#pragma once

#include <mutex>
#include <optional>
#include <vector>

namespace pellucid {

/// Things that are dear to make, such as buffers, which threads hand on from task to task.
template <class T>
class Spares {
 public:
  std::optional<T> take() {
    const std::scoped_lock lock(mutex_);
    if (idle_.empty()) return std::nullopt;
    std::optional<T> spare = std::move(idle_.back());
    idle_.pop_back();
    return spare;
  }
  void give_back(T spare) {
    const std::scoped_lock lock(mutex_);
    idle_.push_back(std::move(spare));
  }
  void clear() {
    const std::scoped_lock lock(mutex_);
    idle_.clear();
  }

 private:
  std::mutex mutex_;
  std::vector<T> idle_;
};

}  // namespace pellucid
