#pragma once

#include "solver/device/cuda/warp_row.cuh"
#include "solver/device/device.hpp"

namespace pellucid::cuda {

/// How the warps' partial sums become totals within the launch that makes them. For each total, the last warp
/// to finish a plane joins that plane's partials in order, and the last plane joins the planes in order. So
/// the result does not depend on which was last. Partials and arrivals are zero before, and are left so.
struct Reduction {
  double* partials = nullptr;    ///< [plane][warp][total]
  unsigned* arrivals = nullptr;  ///< [plane][lane], and then one more for all planes
  double* by_plane = nullptr;    ///< [kernel][plane][total of that kernel]
  double* joined = nullptr;      ///< [total]; may be null
  int totals = 0, totals_per_kernel = 0;
  Join join = Join::kSum;
  bool adds = false;  ///< to what `by_plane` holds, for a kernel that may take sums or maxima

  __device__ double* partials_of(Index z, Index warp, Index warps) const {
    return partials + (z * warps + warp) * totals;
  }

  /// Only lane 0 takes maxima.
  __device__ void start_plane(double* own, int lane) const {
    for (int k = 0; k < totals && lane == 0 && join == Join::kLargest; ++k) own[k] = -HUGE_VAL;
  }

  /// Once all the warp's lanes are done, and their writes can be seen.
  __device__ void finish_plane(Index z, Index planes, Index warps, int lane) const {
    if (lane >= totals || !is_last(z, lane, warps)) return;
    for (int k = lane; k < totals; k += PELLUCID_LANES) {
      volatile double* total = plane_total(k, z, planes);
      volatile double* parts = partials_of(z, 0, warps) + k;
      const double value = fold(parts, warps, totals);
      for (Index warp = 0; warp < warps; ++warp) parts[warp * totals] = 0;
      *total = adds ? *total + value : value;
    }
    if (joined == nullptr) return;
    __threadfence();
    if (!is_last(planes, lane, planes)) return;
    for (int k = lane; k < totals; k += PELLUCID_LANES)
      joined[k] = fold(plane_total(k, 0, planes), planes, totals_per_kernel);
  }

 private:
  __device__ double* plane_total(int k, Index z, Index planes) const {
    return by_plane + (k / totals_per_kernel * planes + z) * totals_per_kernel + k % totals_per_kernel;
  }
  __device__ bool is_last(Index counter, int lane, Index expected) const {
    unsigned* arrived = arrivals + counter * PELLUCID_LANES + lane;
    if (atomicAdd(arrived, 1U) + 1 < expected) return false;
    *arrived = 0;
    __threadfence();
    return true;
  }
  /// Volatile, as other blocks wrote these, and this one's cache may not know.
  __device__ double fold(const volatile double* values, Index count, Index stride) const {
    double total = values[0];
    for (Index k = 1; k < count; ++k) {
      const double value = values[k * stride];
      total = join == Join::kSum ? total + value : value > total ? value : total;
    }
    return total;
  }
};

}  // namespace pellucid::cuda
