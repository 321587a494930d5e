#pragma once

#include "solver/device/device.hpp"

namespace pellucid::testing {

/// Hands all work to another device, and counts the dot products of spectra.
class CountingDevice final : public Device {
 public:
  explicit CountingDevice(Device& worker) : worker_(worker) {}
  Index dot_products() const { return dot_products_; }

  void launch(const kernels::AnyKernel& kernel, const Launch& rows) override {
    dot_products_ += std::holds_alternative<const kernels::SpectralDot*>(kernel) ? 1 : 0;
    worker_.launch(kernel, rows);
  }

  std::string description() const override { return worker_.description(); }
  void* allocate(Index bytes) override { return worker_.allocate(bytes); }
  void release(void* memory) override { worker_.release(memory); }
  void upload(void* to, const void* from, Index bytes) override { worker_.upload(to, from, bytes); }
  void download(void* to, const void* from, Index bytes) override { worker_.download(to, from, bytes); }
  void copy(void* to, const void* from, Index bytes) override { worker_.copy(to, from, bytes); }
  void synchronise() override { worker_.synchronise(); }
  std::unique_ptr<LocalFft> plan_fft(const Index3& shape, Index own_planes, Index own_ky) override {
    return worker_.plan_fft(shape, own_planes, own_ky);
  }
  std::vector<Index> count_owners(const std::int32_t* owners, Index count, int ranks) override {
    return worker_.count_owners(owners, count, ranks);
  }
  void sort_by_owner(const std::int32_t* owners, Index count, const std::vector<Index>& counts,
                     Index* offsets) override {
    worker_.sort_by_owner(owners, count, counts, offsets);
  }
  std::byte* staging_area(Index bytes) override { return worker_.staging_area(bytes); }

 private:
  Device& worker_;
  Index dot_products_ = 0;
};

}  // namespace pellucid::testing
