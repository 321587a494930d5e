#include "gpu.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <fstream>

namespace emulated {
namespace {

/// cudaMalloc's alignment. At least as many bytes after each allocation are watched.
constexpr std::size_t kAlignment = 256;
constexpr int kNan = 0xFF;

std::size_t with_guard(std::size_t bytes) { return (bytes + 2 * kAlignment - 1) / kAlignment * kAlignment; }

}  // namespace

void require(bool condition, const char* broken_rule) {
  if (condition) return;
  std::fprintf(stderr, "Emulated GPU: %s\n", broken_rule);
  std::abort();
}

long setting(const char* variable, long otherwise) {
  const char* value = std::getenv(variable);
  return value == nullptr ? otherwise : std::strtol(value, nullptr, 10);
}

Memory::Memory()
    : capacity_(setting("EMULATED_GPU_MB", 4000) * 1'000'000),
      base_(static_cast<std::byte*>(
          mmap(nullptr, capacity_, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0))),
      key_(pkey_alloc(0, PKEY_DISABLE_ACCESS)) {
  require(base_ != MAP_FAILED, "there is no address space for its memory");
  // A key opens and closes the pages without a system call. Failing that, large pages make mprotect cheap.
  if (key_ >= 0 && pkey_mprotect(base_, capacity_, PROT_READ | PROT_WRITE, key_) != 0) key_ = -1;
  madvise(base_, capacity_, MADV_HUGEPAGE);
}

void Memory::protect(bool closed) {
  const int status = key_ >= 0 ? pkey_set(key_, closed ? PKEY_DISABLE_ACCESS : 0)
                               : mprotect(base_, capacity_, closed ? PROT_NONE : PROT_READ | PROT_WRITE);
  require(status == 0, "its memory cannot be protected");
}

Memory::Open::Open(Memory& memory) : memory_(memory) { memory_.protect(false); }
Memory::Open::~Open() { memory_.protect(true); }

void* Memory::allocate(std::size_t bytes) {
  std::size_t offset = 0;
  for (const auto& [start, size] : allocations_) {
    if (base_ + offset + with_guard(bytes) <= start) break;
    offset = start - base_ + with_guard(size);
  }
  if (offset + with_guard(bytes) > capacity_) return nullptr;
  allocations_[base_ + offset] = bytes;
  const Open open(*this);
  return std::memset(base_ + offset, kNan, with_guard(bytes));
}

bool Memory::release(void* memory) {
  const auto allocation = allocations_.extract(static_cast<std::byte*>(memory));
  if (allocation.empty()) return false;
  const std::byte* start = allocation.key();
  const std::size_t bytes = allocation.mapped();
  const Open open(*this);
  require(
      std::all_of(start + bytes, start + with_guard(bytes), [](std::byte b) { return b == std::byte{kNan}; }),
      "something wrote past the end of an allocation");
  std::memset(memory, kNan, bytes);
  return true;
}

bool Memory::contains(const void* address) const { return address >= base_ && address < base_ + capacity_; }

bool Memory::holds(const void* address, std::size_t bytes) const {
  const auto* first = static_cast<const std::byte*>(address);
  auto allocation = allocations_.upper_bound(first);
  if (allocation == allocations_.begin()) return false;
  --allocation;
  return first + bytes <= allocation->first + allocation->second;
}

std::size_t Memory::used() const {
  std::size_t total = 0;
  for (const auto& [start, size] : allocations_) total += with_guard(size);
  return total;
}

Gpu::~Gpu() {
  const char* path = std::getenv("EMULATED_COUNTS");
  if (path == nullptr) return;
  std::ofstream(path) << "{\"launches\": " << counters.launches << ", \"transforms\": " << counters.transforms
                      << ", \"queued_copies\": " << counters.queued_copies
                      << ", \"downloads\": " << counters.downloads
                      << ", \"synchronisations\": " << counters.synchronisations
                      << ", \"allocations\": " << counters.allocations
                      << ", \"bytes_crossed\": " << counters.bytes_crossed << "}\n";
}

Gpu& gpu() {
  static Gpu only;
  return only;
}

}  // namespace emulated
