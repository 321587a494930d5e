#pragma once

#include <cmath>
#include <cstring>
#include <type_traits>

#include "core/geometry/box.hpp"

#ifdef __CUDACC__
#define PELLUCID_KERNEL __host__ __device__
#else
#define PELLUCID_KERNEL
#endif

/// Before a loop that would cost a GPU many registers if it were unrolled.
#ifdef __CUDA_ARCH__
#define PELLUCID_KEEP_LOOP _Pragma("unroll 1")
#else
#define PELLUCID_KEEP_LOOP
#endif

/// A kernel is a plain struct of device pointers and numbers, with one body for every back end:
///
///     PELLUCID_KERNEL void operator()(const auto& row) const;
///
/// It is called for each row of a slab. On a CPU `row` stands for all the row's columns, and on a GPU for
/// those of one thread, so what the body does outside the calls below must not touch any one column.
///
///     row.z, row.y, row.start    the plane within the slab, the row, and the offset of its column 0
///     row.each(f)                f(i) for each offset i; the calls are independent, and may be vectorised
///     row.each(begin, end, f)    the same for the columns begin <= x < end alone
///     row.each_pack(f)           f(i, zero), which works on the values from i on that fit in zero's type,
///                                through `load` and `store`. For bodies with loops of their own.
///     row.each_in_turn(f)        f(i), where f may call row.add
///     row.sum(k, f)              adds every f(i) to total k of the plane
///     row.total(f, use)          use(sum) with the sum of every f(i), where `use` may call row.add
///     row.add(k, value)          adds one value to total k of the plane
///     row.max(k, f)              raises total k of the plane to the largest f(i)
///
/// Successive calls give a column to the same thread, so a later loop may read what an earlier one wrote.
namespace pellucid::kernels {

template <std::size_t N>
using In = std::array<const float*, N>;
template <std::size_t N>
using Out = std::array<float*, N>;
using Float3 = std::array<float, 3>;

/// i modulo n, for any sign of i.
PELLUCID_KERNEL inline Index wrap(Index i, Index n) {
  if (i >= 0 && i < n) return i;
  if (i < 0 && i >= -n) return i + n;
  if (i >= n && i < 2 * n) return i - n;
  return (i % n + n) % n;
}

/// Without the rules for NaN that keep std::fmin and std::fmax from being vectorised.
PELLUCID_KERNEL inline float least(float a, float b) { return a < b ? a : b; }
PELLUCID_KERNEL inline float greatest(float a, float b) { return a > b ? a : b; }
PELLUCID_KERNEL inline float clamp(float x, float low, float high) { return least(greatest(x, low), high); }

/// `Pack` is a float, or a CPU's vector of them.
template <class Pack>
PELLUCID_KERNEL Pack load(const float* from) {
  if constexpr (std::is_same_v<Pack, float>) {
    return *from;
  } else {
    Pack values;
    std::memcpy(&values, from, sizeof values);
    return values;
  }
}
template <class Pack>
PELLUCID_KERNEL void store(float* to, const Pack& values) {
  if constexpr (std::is_same_v<Pack, float>) {
    *to = values;
  } else {
    std::memcpy(to, &values, sizeof values);
  }
}

/// out[i] = f(i) for each offset, where f reads fields at that offset alone. A GPU then has the loads of
/// several columns under way at once.
template <class T>
PELLUCID_KERNEL void assign(const auto& row, T* out, const auto& f) {
  if constexpr (requires { row.assign(out, f); }) {
    row.assign(out, f);
  } else {
    row.each([&](Index i) { out[i] = f(i); });
  }
}

/// Calls f(k) for First <= k < End, each as a type, so that arrays indexed by it stay in registers.
template <int First, int End>
PELLUCID_KERNEL void unrolled(const auto& f) {
  if constexpr (First < End) {
    f(std::integral_constant<int, First>());
    unrolled<First + 1, End>(f);
  }
}

/// A slab of a periodic field with its halo: copies of the planes around it that other ranks own.
struct Planes {
  const float* own;
  const float* halo;  ///< the planes of `held` below `owned`, then those above
  Index3 shape;       ///< of the whole field
  Range owned;
  Range held;  ///< may reach past either end of the field

  PELLUCID_KERNEL bool whole() const { return owned.size() == shape[0]; }
  PELLUCID_KERNEL bool holds(Index begin, Index end) const {
    return whole() || (begin >= held.begin && end <= held.end);
  }
  PELLUCID_KERNEL const float* plane(Index z) const {
    const Index area = shape[1] * shape[2];
    if (whole()) return own + wrap(z, shape[0]) * area;
    if (owned.contains(z)) return own + (z - owned.begin) * area;
    return halo + (z - held.begin - (z < owned.begin ? 0 : owned.size())) * area;
  }
  PELLUCID_KERNEL const float* row(Index z, Index y) const { return plane(z) + wrap(y, shape[1]) * shape[2]; }
};

}  // namespace pellucid::kernels
