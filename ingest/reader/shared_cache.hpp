#pragma once

#include <deque>
#include <map>
#include <memory>
#include <mutex>

#include "core/geometry/box.hpp"

namespace pellucid {

/// Keeps the last values that were made, for the other planes that need them. Any thread may ask, and threads
/// that ask for one place make its value once.
template <class Value>
class SharedCache {
 public:
  explicit SharedCache(Index capacity) : capacity_(capacity) {}

  template <class Make>
  std::shared_ptr<const Value> at(const Index3& place, const Make& make) {
    const std::shared_ptr<Entry> entry = entry_for(place);
    const std::scoped_lock lock(entry->mutex);
    if (!entry->value) entry->value = std::make_shared<Value>(make());
    return entry->value;
  }

 private:
  struct Entry {
    std::mutex mutex;
    std::shared_ptr<const Value> value;
  };

  std::shared_ptr<Entry> entry_for(const Index3& place) {
    const std::scoped_lock lock(mutex_);
    if (const auto found = entries_.find(place); found != entries_.end()) return found->second;
    if (std::ssize(arrivals_) == capacity_) {
      entries_.erase(arrivals_.front());
      arrivals_.pop_front();
    }
    arrivals_.push_back(place);
    return entries_[place] = std::make_shared<Entry>();
  }

  Index capacity_;
  std::mutex mutex_;
  std::map<Index3, std::shared_ptr<Entry>> entries_;
  std::deque<Index3> arrivals_;
};

}  // namespace pellucid
