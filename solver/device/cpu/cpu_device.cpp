#include "solver/device/cpu/cpu_device.hpp"

#include <fmt/format.h>

#include <cstring>
#include <numeric>

#include "solver/device/cpu/heap.hpp"
#include "solver/device/cpu/launch.hpp"
#include "solver/device/cpu/plane_fft.hpp"

namespace pellucid {
namespace {

class CpuDevice final : public Device {
 public:
  explicit CpuDevice(int threads) : threads_(threads), heap_(threads) {}

  std::string description() const override {
    return fmt::format("CPU ({}, {} thread{})", cpu::instruction_set(), threads_, threads_ == 1 ? "" : "s");
  }

  void* allocate(Index bytes) override { return heap_.allocate(bytes); }
  void release(void* memory) override { heap_.release(memory); }
  Index smallest_pooled_bytes() const override { return cpu::Heap::kLargeBytes; }

  void upload(void* to, const void* from_host, Index bytes) override { copy(to, from_host, bytes); }
  void download(void* to_host, const void* from, Index bytes) override { copy(to_host, from, bytes); }

  void copy(void* to, const void* from, Index bytes) override {
    constexpr Index kPiece = 1 << 19;
    if (bytes <= kPiece) {
      if (bytes > 0) std::memcpy(to, from, bytes);
      return;
    }
#pragma omp parallel for num_threads(threads_)
    for (Index at = 0; at < bytes; at += kPiece) {
      std::memcpy(static_cast<std::byte*>(to) + at, static_cast<const std::byte*>(from) + at,
                  std::min(kPiece, bytes - at));
    }
  }

  void synchronise() override {}

  void launch(const kernels::AnyKernel& kernel, const Launch& rows) override {
    cpu::launch(kernel, rows, threads_);
  }

  void launch_batch(const Batch& batch, const Launch& rows) override {
    cpu::launch_batch(batch, rows, threads_);
    join_planes(batch, rows);
  }
  bool separates_filters() const override { return true; }

  std::unique_ptr<LocalFft> plan_fft(const Index3& shape, Index own_planes, Index own_ky) override {
    std::unique_ptr<cpu::PlaneFft> planes = cpu::plan_vector_planes(shape, threads_);
    if (!planes) planes = cpu::plan_fftw_planes(shape, threads_);
    return cpu::plane_by_plane(std::move(planes), shape, own_planes, own_ky, threads_);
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
  cpu::Heap heap_;
};

}  // namespace

std::unique_ptr<Device> make_cpu_device(int threads) { return std::make_unique<CpuDevice>(threads); }

}  // namespace pellucid
