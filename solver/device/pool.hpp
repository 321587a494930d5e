#pragma once

#include <map>
#include <utility>

#include "solver/device/device.hpp"

namespace pellucid {

/// Keeps released device memory for reuse, so that iterations neither allocate nor fault pages in.
class Pool {
 public:
  explicit Pool(Device& device);
  ~Pool();
  Pool(const Pool&) = delete;
  Pool& operator=(const Pool&) = delete;

  struct Block {
    void* memory = nullptr;
    Index bytes = 0;
  };
  /// If the device is full, all its pools are trimmed, and it is asked once more.
  Block take(Index bytes);
  void give_back(const Block& block);
  /// Returns the spare blocks to the device. Worth doing when the sizes in use change.
  void trim();

  /// What has been taken from the device, spare blocks included.
  Index bytes() const { return bytes_; }
  Index bytes_in_use() const;
  Index peak_bytes() const { return peak_bytes_; }

 private:
  Device& device_;
  std::multimap<Index, void*> spare_;
  Index bytes_ = 0;
  Index peak_bytes_ = 0;
};

/// An array in device memory, on loan from a pool. Its contents start undefined.
template <class T>
class Buffer {
 public:
  Buffer() = default;
  Buffer(Pool& pool, Index size) : pool_(&pool), block_(pool.take(size * Index{sizeof(T)})), size_(size) {}
  ~Buffer() {
    if (pool_ != nullptr) pool_->give_back(block_);
  }
  Buffer(Buffer&& other) noexcept { swap(other); }
  Buffer& operator=(Buffer&& other) noexcept {
    Buffer(std::move(other)).swap(*this);
    return *this;
  }

  T* data() { return static_cast<T*>(block_.memory); }
  const T* data() const { return static_cast<const T*>(block_.memory); }
  Index size() const { return size_; }
  Index bytes() const { return size_ * Index{sizeof(T)}; }

 private:
  void swap(Buffer& other) noexcept {
    std::swap(pool_, other.pool_);
    std::swap(block_, other.block_);
    std::swap(size_, other.size_);
  }

  Pool* pool_ = nullptr;
  Pool::Block block_;
  Index size_ = 0;
};

}  // namespace pellucid
