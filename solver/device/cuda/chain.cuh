#pragma once

#include <new>

#include "solver/device/cuda/warp_row.cuh"
#include "solver/device/kernel_list.hpp"

namespace pellucid::cuda {

/// Leaves room in CUDA's 4096 bytes of parameters for the launch itself.
inline constexpr std::size_t kParameterBytes = 3900;

/// Most chains have these alone. They need few registers, so that many warps can wait for memory at once.
using Light = kernels::List<kernels::Fill<float>, kernels::Copy, kernels::Combine, kernels::Multiply,
                            kernels::Divide, kernels::Apply, kernels::Lookup, kernels::ConjugateDirection>;

/// Kernels of any of the kinds in a list, which run one after another on each row.
template <class List>
class Chain;

template <class... Kind>
class Chain<kernels::List<Kind...>> {
 public:
  bool empty() const { return size_ == 0; }
  bool is_light() const { return is_light_; }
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
    is_light_ &= Light::kHas<Kernel>;
  }
  void clear() {
    size_ = 0;
    is_light_ = true;
  }

  /// A LightRow is for a light chain alone.
  template <class Row>
  __device__ void operator()(const Row& row) const {
    for (std::size_t at = 0; at < size_;) {
      const Link link = *reinterpret_cast<const Link*>(bytes_ + at);
      at += sizeof(Link);
      Row own = row;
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

  template <class Kernel, class Row>
  __device__ bool run(const Row& row, std::size_t& at) const {
    if constexpr (Light::kHas<Kernel> || !std::is_same_v<Row, LightRow>)
      (*reinterpret_cast<const Kernel*>(bytes_ + at))(row);
    at += sizeof(Kernel);
    return true;
  }

  unsigned size_ = 0;
  bool is_light_ = true;
  alignas(Link) unsigned char bytes_[kParameterBytes - 2 * sizeof(Link) - kParameterBytes % sizeof(Link)]{};
};

}  // namespace pellucid::cuda
