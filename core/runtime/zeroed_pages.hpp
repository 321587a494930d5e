#pragma once

#include <cstddef>
#include <memory>

#include "core/geometry/box.hpp"

namespace pellucid {

/// Zeroed memory straight from the system, in huge pages where it has them. A large buffer then costs far
/// fewer page faults and misses of the TLB.
class ZeroedPages {
 public:
  ZeroedPages() : pages_(nullptr, {0}) {}
  explicit ZeroedPages(Index bytes);

  template <class T>
  T* as() const {
    return static_cast<T*>(pages_.get());
  }

 private:
  struct Unmap {
    std::size_t bytes;
    void operator()(void* pages) const;
  };
  std::unique_ptr<void, Unmap> pages_;
};

}  // namespace pellucid
