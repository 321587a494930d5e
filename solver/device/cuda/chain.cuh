#pragma once

#include <new>

#include "solver/device/cuda/warp_row.cuh"
#include "solver/device/kernel_list.hpp"

namespace pellucid::cuda {

/// Leaves room in CUDA's 4096 bytes of parameters for the launch itself.
inline constexpr std::size_t kParameterBytes = 3900;

/// Kernels of any of the kinds in a list, which run one after another on each row.
template <class List>
class Chain;

template <class... Kind>
class Chain<kernels::List<Kind...>> {
 public:
  bool empty() const { return size_ == 0; }
  template <class Kernel>
  Index room_for() const {
    return static_cast<Index>((sizeof(bytes_) - size_) / (sizeof(Link) + sizeof(Kernel)));
  }

  /// A reduction's totals begin at `first_total`.
  template <class Kernel>
  void add(const Kernel& kernel, Index first_total = 0) {
    static_assert(std::is_trivially_copyable_v<Kernel> && sizeof(Kernel) % alignof(Link) == 0);
    int kind = 0;
    static_cast<void>(((std::is_same_v<Kernel, Kind> || (++kind, false)) || ...));
    new (bytes_ + size_) Link{kind, static_cast<int>(first_total)};
    new (bytes_ + size_ + sizeof(Link)) Kernel(kernel);
    size_ += sizeof(Link) + sizeof(Kernel);
  }
  void clear() { size_ = 0; }

  __device__ void operator()(const WarpRow& row) const {
    for (std::size_t at = 0; at < size_;) {
      const Link link = *reinterpret_cast<const Link*>(bytes_ + at);
      at += sizeof(Link);
      WarpRow own = row;
      own.totals += link.first_total;
      own.partials += link.first_total;
      int kind = 0;
      static_cast<void>(((kind++ == link.kind && run<Kind>(own, at)) || ...));
    }
  }

 private:
  struct alignas(8) Link {
    int kind, first_total;
  };

  template <class Kernel>
  __device__ bool run(const WarpRow& row, std::size_t& at) const {
    (*reinterpret_cast<const Kernel*>(bytes_ + at))(row);
    at += sizeof(Kernel);
    return true;
  }

  std::size_t size_ = 0;
  alignas(Link) unsigned char bytes_[kParameterBytes - 2 * sizeof(Link) - kParameterBytes % sizeof(Link)]{};
};

}  // namespace pellucid::cuda
