#include "solver/device/cpu/cpu_device.hpp"

#include <sys/mman.h>

#include <cstring>
#include <numeric>
#include <unordered_map>

#include "core/runtime/error.hpp"
#include "core/runtime/progress.hpp"
#include "solver/device/cpu/fftw.hpp"
#include "solver/device/cpu/launch.hpp"

namespace pellucid {
namespace {

class CpuDevice final : public Device {
 public:
  explicit CpuDevice(int threads) : threads_(threads) {}

  std::string description() const override {
    return fmt::format("CPU ({}, {} thread{})", cpu::instruction_set(), threads_, threads_ == 1 ? "" : "s");
  }

  void* allocate(Index bytes) override {
    // Staggered starts keep the same voxel of many fields from competing for one cache set.
    const Index lead = cpu::kReadableMargin + (allocations_++ % 61) * 320;
    const Index length = lead + bytes + cpu::kReadableMargin;
    void* pages = mmap(nullptr, length, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (pages == MAP_FAILED) {
      throw Error(
          "Out of memory: {} more could not be had. Raise registration.resolution_um, or use more nodes.",
          format_bytes(static_cast<double>(bytes)));
    }
    madvise(pages, length, MADV_HUGEPAGE);
    void* memory = static_cast<std::byte*>(pages) + lead;
    mappings_[memory] = {pages, length};
    return memory;
  }

  void release(void* memory) override {
    const auto mapping = mappings_.extract(memory);
    munmap(mapping.mapped().first, mapping.mapped().second);
  }

  void upload(void* to, const void* from_host, Index bytes) override { copy(to, from_host, bytes); }
  void download(void* to_host, const void* from, Index bytes) override { copy(to_host, from, bytes); }

  void copy(void* to, const void* from, Index bytes) override {
    constexpr Index kPiece = 1 << 19;
#pragma omp parallel for num_threads(threads_) if (bytes > kPiece)
    for (Index at = 0; at < bytes; at += kPiece) {
      std::memcpy(static_cast<std::byte*>(to) + at, static_cast<const std::byte*>(from) + at,
                  std::min(kPiece, bytes - at));
    }
  }

  void synchronise() override {}

  void launch(const kernels::AnyKernel& kernel, const Launch& rows) override {
    cpu::launch(kernel, rows, threads_);
  }

  std::unique_ptr<LocalFft> plan_fft(const Index3& shape, Index own_planes, Index own_ky) override {
    return cpu::plan_fftw(shape, own_planes, own_ky, threads_);
  }

  std::vector<Index> count_owners(const std::int32_t* owners, Index count, int ranks) override {
    std::vector<Index> counts(ranks);
    for (Index i = 0; i < count; ++i) {
      if (owners[i] >= 0) ++counts[owners[i]];
    }
    return counts;
  }

  void sort_by_owner(const std::int32_t* owners, Index count, const std::vector<Index>& counts,
                     Index* offsets) override {
    std::vector<Index> next(counts.size());
    std::exclusive_scan(counts.begin(), counts.end(), next.begin(), Index{0});
    for (Index i = 0; i < count; ++i) {
      if (owners[i] >= 0) offsets[next[owners[i]]++] = i;
    }
  }

  std::byte* staging_area(Index /*bytes*/) override { return nullptr; }

 private:
  int threads_;
  Index allocations_ = 0;
  std::unordered_map<void*, std::pair<void*, Index>> mappings_;
};

}  // namespace

std::unique_ptr<Device> make_cpu_device(int threads) { return std::make_unique<CpuDevice>(threads); }

}  // namespace pellucid
