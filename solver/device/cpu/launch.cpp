#include "solver/device/cpu/launch.hpp"

#include <omp.h>

#include "solver/device/cpu/cpu_device.hpp"
#include "solver/device/cpu/cpu_row.hpp"

// Highway compiles the rest of this file once per instruction set. The kernels' bodies are inlined into
// each copy, and so vectorised for it. Sets that add nothing to these kernels are left out.
#define HWY_DISABLED_TARGETS \
  (HWY_SSSE3 | HWY_SSE4 | HWY_AVX3_DL | HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128)
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "solver/device/cpu/launch.cpp"
#include <hwy/foreach_target.h>
// The line above must come first.
#include <hwy/highway.h>

#include "solver/device/cpu/trilinear-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace pellucid::cpu::HWY_NAMESPACE {

template <class Kernel>
HWY_INLINE void run_row(const Kernel& kernel, const Row& row) {
  kernel(row);
}

#if HWY_TARGET != HWY_SCALAR && HWY_TARGET != HWY_EMU128
HWY_INLINE void run_row(const kernels::Interpolate<1>& kernel, const Row& row) { trilinear_row(kernel, row); }
HWY_INLINE void run_row(const kernels::Interpolate<3>& kernel, const Row& row) {
  interpolate_row(kernel, row);
}
#endif

template <class Kernel>
HWY_FLATTEN HWY_NOINLINE void run_box(const Kernel& shared, const Launch& launch, const Box& box) {
  const Kernel kernel = shared;  // A private copy cannot alias the fields, so it stays in registers.
  for (Index z = box.begin[0]; z < box.end[0]; ++z) {
    for (Index y = box.begin[1]; y < box.end[1]; ++y) {
      const Index number = z * launch.extent[1] + y;
      const Range columns =
          launch.columns == nullptr ? box.along(2) : intersect(launch.columns[number], box.along(2));
      if (columns.size() == 0) continue;
      run_row(kernel,
              Row{z, y, number * launch.extent[2], columns, launch.totals + z * launch.totals_per_plane});
    }
  }
}

/// The wide stencil reads each row for nine planes. A band of rows stays in the cache for that long.
void run_box(const kernels::Differentiate<4>& kernel, const Launch& launch, const Box& box) {
  constexpr Index kBandVoxels = 8192, kFewestRows = 16;
  const Index rows = std::max(kBandVoxels / launch.extent[2], kFewestRows);
  for (Box band = box; band.begin[1] < box.end[1]; band.begin[1] += rows) {
    band.end[1] = std::min(band.begin[1] + rows, box.end[1]);
    run_box<kernels::Differentiate<4>>(kernel, launch, band);
  }
}

void run_any(const kernels::AnyKernel& kernel, const Launch& launch, const Box& box) {
  std::visit([&](const auto* chosen) { run_box(*chosen, launch, box); }, kernel);
}

const char* target_name() {
  return HWY_TARGET == HWY_AVX3 ? "AVX-512" : HWY_TARGET == HWY_AVX2 ? "AVX2" : "baseline";
}

}  // namespace pellucid::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pellucid::cpu {

HWY_EXPORT(run_any);
HWY_EXPORT(target_name);

void launch(const kernels::AnyKernel& kernel, const Launch& rows, int threads) {
  const Index3& extent = rows.extent;
  const Index voxels = voxel_count(extent);
  constexpr Index kWorthAThread = 4096;
  if (threads == 1 || voxels < 2 * kWorthAThread) {
    if (voxels > 0) HWY_DYNAMIC_DISPATCH(run_any)(kernel, rows, Box::of(extent));
    return;
  }
  // One thread adds up a plane's totals, in order. Other work is cut finer when planes are few.
  Index3 tile = extent;
  tile[0] = rows.columns == nullptr ? ceil_div(extent[0], threads) : ceil_div(extent[0], Index{8} * threads);
  if (rows.totals == nullptr && extent[0] < Index{4} * threads) {
    const int axis = extent[1] > 1 ? 1 : 2;
    tile = extent;
    tile[axis] = ceil_div(extent[axis], threads);
  }
  const Tiling tiling{Box::of(extent), tile};
#pragma omp parallel for num_threads(threads) schedule(static, 1)
  for (Index number = 0; number < tiling.count(); ++number) {
    HWY_DYNAMIC_DISPATCH(run_any)(kernel, rows, tiling.tile(number));
  }
}

const char* instruction_set() { return HWY_DYNAMIC_DISPATCH(target_name)(); }

}  // namespace pellucid::cpu

namespace pellucid {

void for_each_instruction_set(const std::function<void()>& action) {
  for (const auto target : hwy::SupportedAndGeneratedTargets()) {
    hwy::SetSupportedTargetsForTest(target);
    action();
  }
  hwy::SetSupportedTargetsForTest(0);
}

}  // namespace pellucid
#endif
