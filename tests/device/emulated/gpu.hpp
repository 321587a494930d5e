#pragma once

#include <cstddef>
#include <map>

/// A GPU imitated on the host, to run the CUDA back end's own source in tests. The environment describes it:
///
///     EMULATED_GPUS            how many the machine has; 1 by default
///     EMULATED_GPU_MB          the memory of each; 4000 by default
///     EMULATED_LANES           in a warp; 32 by default, but a smaller power of two is much quicker
///     EMULATED_CUDA_AWARE_MPI  1 if MPI takes device memory
///     EMULATED_COUNTS          a file that gets the counters, as JSON, when the process ends
namespace emulated {

/// Aborts, naming the broken rule, where real hardware would go wrong without a word.
void require(bool condition, const char* broken_rule);

long setting(const char* variable, long otherwise);

/// Device memory. Touching it is a segmentation fault unless it is open. New memory is full of NaN.
class Memory {
 public:
  Memory();
  /// Null if there is no room.
  void* allocate(std::size_t bytes);
  /// False if this is no allocation. Aborts if the bytes after it were overwritten.
  bool release(void* memory);

  bool contains(const void* address) const;
  /// Whether all these bytes lie in one allocation.
  bool holds(const void* address, std::size_t bytes) const;
  std::size_t capacity() const { return capacity_; }
  std::size_t used() const;

  class Open {
   public:
    explicit Open(Memory& memory);
    ~Open();
    Open(const Open&) = delete;
    Open& operator=(const Open&) = delete;

   private:
    Memory& memory_;
  };

 private:
  void protect(bool closed);

  std::size_t capacity_;
  std::byte* base_;
  int key_;  // a protection key, or -1 if the processor has none
  std::map<const std::byte*, std::size_t> allocations_;
};

struct Counters {
  std::size_t allocations = 0;
  std::size_t bytes_crossed = 0;  ///< between host and device, in either direction
  std::size_t largest_crossing = 0;
  std::size_t launches = 0;    ///< of our kernels
  std::size_t transforms = 0;  ///< calls of cuFFT
  std::size_t queued_copies = 0;
  std::size_t downloads = 0;         ///< each of which waits for the GPU
  std::size_t synchronisations = 0;  ///< all other waits
};

struct Gpu {
  Gpu() = default;
  /// Writes the counters.
  ~Gpu();
  Gpu(const Gpu&) = delete;
  Gpu& operator=(const Gpu&) = delete;

  Memory memory;
  Counters counters;
  /// Work is done at once here, but on a GPU it could still be running.
  bool busy = false;
};

/// The process's GPU. It is global, as CUDA's is.
Gpu& gpu();

/// The span of some work that a GPU would queue.
class OnDevice {
 public:
  OnDevice() : open_(gpu().memory) { gpu().busy = true; }

 private:
  Memory::Open open_;
};

}  // namespace emulated
