#pragma once

#include <cstddef>
#include <map>
#include <unordered_map>

#include "core/geometry/box.hpp"

namespace pellucid::cpu {

/// The memory of fields, in large pages. Small fields share mappings, in which any size can reuse what
/// another left: the system would clear each page anew, which costs more than most kernels.
class Heap {
 public:
  /// A block from this size on has a mapping of its own.
  static constexpr Index kLargeBytes = Index{16} << 20;

  explicit Heap(int threads) : threads_(threads) {}
  ~Heap();
  Heap(const Heap&) = delete;
  Heap& operator=(const Heap&) = delete;

  void* allocate(Index bytes);
  void release(void* memory);

 private:
  struct Mapping {
    void* pages;
    Index length;
  };
  std::byte* map(Index bytes);
  void unmap(std::byte* start);
  void unmap_idle();

  int threads_;
  std::map<std::byte*, Mapping> mappings_;  // by their first usable byte
  std::map<std::byte*, Index> gaps_;
  std::unordered_map<void*, Index> small_blocks_;
  Index mapped_so_far_ = 0;
};

}  // namespace pellucid::cpu
