#include "solver/device/cpu/heap.hpp"

#include <sys/mman.h>

#include "core/runtime/error.hpp"
#include "core/runtime/progress.hpp"
#include "solver/device/cpu/launch.hpp"

namespace pellucid::cpu {
namespace {

constexpr Index kSharedBytes = 2 * Heap::kLargeBytes;
constexpr Index kCacheLine = 64, kPage = 4096, kLargePage = 2 << 20;
/// Staggered starts keep the same voxel of many fields from competing for one set of the cache.
constexpr Index kStagger = 5 * kCacheLine, kStaggers = 61;

}  // namespace

Heap::~Heap() {
  for (const auto& [start, mapping] : mappings_) munmap(mapping.pages, mapping.length);
}

std::byte* Heap::map(Index bytes) {
  const Index lead = kReadableMargin + (mapped_so_far_++ % kStaggers) * kStagger;
  const Index length = kLargePage + lead + bytes + kReadableMargin;
  void* pages = mmap(nullptr, length, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (pages == MAP_FAILED) {
    throw Error(
        "Out of memory: {} more could not be had. Lower resources.memory_gb, raise "
        "registration.resolution_um, or use more nodes.",
        format_bytes(static_cast<double>(bytes)));
  }
  madvise(pages, length, MADV_HUGEPAGE);
  const auto to_large_page = static_cast<Index>(-reinterpret_cast<std::uintptr_t>(pages) % kLargePage);
  std::byte* start = static_cast<std::byte*>(pages) + to_large_page + lead;
  // All threads have the pages cleared now. Else whoever fills them first would do it alone, or two would at
  // once.
#pragma omp parallel for schedule(dynamic) num_threads(threads_) if (threads_ > 1)
  for (Index at = 0; at < bytes; at += kLargePage) start[at] = {};
  mappings_[start] = {pages, length};
  return start;
}

void Heap::unmap(std::byte* start) {
  const Mapping mapping = mappings_.extract(start).mapped();
  munmap(mapping.pages, mapping.length);
}

void Heap::unmap_idle() {
  std::erase_if(gaps_, [&](const auto& gap) {
    if (gap.second == kSharedBytes) unmap(gap.first);
    return gap.second == kSharedBytes;
  });
}

void* Heap::allocate(Index bytes) {
  if (bytes >= kLargeBytes) {
    unmap_idle();
    return map(bytes);
  }
  bytes = bytes < kPage ? (bytes / kCacheLine + 1) * kCacheLine : ceil_div(bytes, kPage) * kPage + kStagger;
  // The tightest gap, which keeps the pages that have been touched few.
  auto best = gaps_.end();
  for (auto gap = gaps_.begin(); gap != gaps_.end(); ++gap) {
    if (gap->second >= bytes && (best == gaps_.end() || gap->second < best->second)) best = gap;
  }
  if (best == gaps_.end()) best = gaps_.emplace(map(kSharedBytes), kSharedBytes).first;
  const auto [start, size] = *best;
  gaps_.erase(best);
  if (size > bytes) gaps_.emplace(start + bytes, size - bytes);
  small_blocks_.emplace(start, bytes);
  return start;
}

void Heap::release(void* memory) {
  const auto block = small_blocks_.extract(memory);
  if (block.empty()) return unmap(static_cast<std::byte*>(memory));
  // Margins part the mappings, so gaps that touch lie in the same one.
  const auto merge_next = [&](auto gap) {
    const auto next = std::next(gap);
    if (next == gaps_.end() || gap->first + gap->second != next->first) return;
    gap->second += next->second;
    gaps_.erase(next);
  };
  const auto gap = gaps_.emplace(static_cast<std::byte*>(memory), block.mapped()).first;
  merge_next(gap);
  if (gap != gaps_.begin()) merge_next(std::prev(gap));
}

}  // namespace pellucid::cpu
