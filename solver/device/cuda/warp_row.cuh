#pragma once

#include <cuda_runtime.h>

#include "solver/kernels/kernel.hpp"

// The emulated GPU may have narrower warps.
#ifndef PELLUCID_LANES
#define PELLUCID_LANES 32
#endif

namespace pellucid::cuda {

/// The `row` of kernels/kernel.hpp on a GPU. A warp shares a run of columns, and column x always falls to
/// lane x mod 32. So the lanes touch neighbouring addresses, and they all reach each reduction together.
struct WarpRow {
  Index z, y, start;
  Range columns;
  int lane;
  double* totals;    ///< the plane's
  double* partials;  ///< this warp's own share of the plane's sums

  __device__ void each(Index begin, Index end, const auto& f) const {
    const Index first = std::max(begin, columns.begin), last = start + std::min(end, columns.end);
    // A lane has only a few columns, so unrolling would cost registers and gain nothing.
    PELLUCID_KEEP_LOOP
    for (Index i = start + first + ((lane - first) & (PELLUCID_LANES - 1)); i < last; i += PELLUCID_LANES)
      f(i);
  }
  __device__ void each(const auto& f) const { each(columns.begin, columns.end, f); }
  __device__ void each_pack(const auto& f) const {
    each([&](Index i) { f(i, 0.0F); });
  }
  __device__ void each_in_turn(const auto& f) const { each(f); }

  __device__ void add(Index k, double value) const { atomicAdd(partials + k, value); }

  /// One thread makes all the additions to a partial sum, so their order is fixed.
  __device__ void total(const auto& f, const auto& use) const {
    const float value = fold(0.0F, f, [](float a, float b) { return a + b; });
    if (lane == 0) use(value);
  }
  __device__ void sum(Index k, const auto& f) const {
    total(f, [&](float value) { add(k, value); });
  }

  /// A maximum is the same in any order.
  __device__ void max(Index k, const auto& f) const {
    const double largest = fold(-HUGE_VALF, f, [](float a, float b) { return kernels::greatest(a, b); });
    if (lane != 0) return;
    auto* bits = reinterpret_cast<unsigned long long*>(totals + k);
    for (unsigned long long seen = *bits; largest > __longlong_as_double(seen);) {
      seen = atomicCAS(bits, seen, __double_as_longlong(largest));
    }
  }

 private:
  /// Only lane 0 gets the whole result.
  __device__ float fold(float value, const auto& f, const auto& join) const {
    each([&](Index i) { value = join(value, f(i)); });
    for (int distance = PELLUCID_LANES / 2; distance > 0; distance /= 2) {
      value = join(value, __shfl_down_sync(0xFFFFFFFF, value, distance));
    }
    return value;
  }
};

/// For kernels so simple that they wait for memory alone: a lane loads several columns before it stores any.
struct LightRow : WarpRow {
  static constexpr int kColumnsAtOnce = 4;

  template <class T>
  __device__ void assign(T* out, const auto& f) const {
    const Index first = start + columns.begin + ((lane - columns.begin) & (PELLUCID_LANES - 1));
    const auto count = static_cast<int>(start + columns.end - first);
    PELLUCID_KEEP_LOOP
    for (int at = 0; at < count; at += kColumnsAtOnce * PELLUCID_LANES) {
      T values[kColumnsAtOnce]{};
      const auto for_columns = [&](const auto& action) {
        kernels::unrolled<0, kColumnsAtOnce>([&](auto k) {
          if (at + k * PELLUCID_LANES < count) action(values[k], first + at + k * PELLUCID_LANES);
        });
      };
      for_columns([&](T& value, Index i) { value = f(i); });
      for_columns([&](T& value, Index i) { out[i] = value; });
    }
  }
};

}  // namespace pellucid::cuda
