#include "solver/device/cpu/launch.hpp"

#include <omp.h>

#include "solver/device/cpu/cpu_device.hpp"
#include "solver/device/cpu/cpu_row.hpp"
#include "solver/device/cpu/interpolation.hpp"
#include "solver/device/cpu/targets.hpp"

// The kernels' bodies are inlined into each copy of the rest of this file, and so vectorised for its set.
#define HWY_TARGET_INCLUDE "solver/device/cpu/launch.cpp"
#include <hwy/foreach_target.h>
// The line above must come first.
#include <hwy/highway.h>

#include <hwy/contrib/math/math-inl.h>

#include "solver/device/cpu/filter-inl.hpp"
#include "solver/device/cpu/rows-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace pellucid::cpu::HWY_NAMESPACE {

template <class Kernel>
HWY_INLINE void run_row(const Kernel& kernel, const Row& row) {
  kernel(row);
}

#if HWY_TARGET != HWY_SCALAR && HWY_TARGET != HWY_EMU128
/// The C library takes logarithms and exponentials one at a time.
HWY_INLINE void run_row(const kernels::Apply& kernel, const Row& row) {
  namespace hn = hwy::HWY_NAMESPACE;
  using Tag = hn::CappedTag<float, kPackSize>;
  constexpr Index kLanes = hn::MaxLanes(Tag());
  using kernels::Function;
  if (kernel.function != Function::kLog && kernel.function != Function::kExp) return kernel(row);
  kernels::Apply clamp = kernel;
  clamp.function = Function::kIdentity;
  clamp(row);
  const auto apply = [&](float* values) HWY_ATTR {
    const auto x = hn::LoadU(Tag(), values);
    hn::StoreU(kernel.function == Function::kLog ? hn::Log(Tag(), x) : hn::Exp(Tag(), x), Tag(), values);
  };
  float *next = kernel.out + row.start + row.columns.begin, *end = kernel.out + row.start + row.columns.end;
  for (; next + kLanes <= end; next += kLanes) apply(next);
  if (next == end) return;
  float last[kLanes]{};
  std::copy(next, end, last);
  apply(last);
  std::copy_n(last, end - next, next);
}
#endif

/// It reads a short part of a row from each feature in turn, which the processor does not foresee.
HWY_INLINE void run_row(const kernels::Predict& kernel, const Row& row) {
  constexpr Index kRowsAhead = 2, kPerCacheLine = 16;
  const Index ahead = row.start + kRowsAhead * kernel.coefficient[0].shape[2];
  for (const float* feature : std::span(kernel.feature).first(kernel.features)) {
    for (Index x = row.columns.begin; x < row.columns.end; x += kPerCacheLine)
      __builtin_prefetch(feature + ahead + x);
  }
  kernel(row);
}

/// These read each row for several planes.
using AcrossPlanes = kernels::List<kernels::Differentiate<4>, kernels::WithGradient<4, kernels::AddDot>,
                                   kernels::WithGradient<4, kernels::AdjointStep>>;

template <class Kernel>
void run_box(const Kernel& kernel, const Launch& launch, const Box& box) {
  const auto each = [](const Kernel& own, const Row& row) HWY_ATTR { run_row(own, row); };
  if constexpr (AcrossPlanes::kHas<Kernel>) {
    run_bands(kernel, launch, box, each);
  } else {
    run_rows(kernel, launch, box, each);
  }
}

template <int Degree>
void run_box(const kernels::Interpolate<Degree>& kernel, const Launch& launch, const Box& box) {
  interpolate(kernel, launch, box);
}

void run_box(const kernels::Filter& kernel, const Launch& launch, const Box& box) {
  filter_planes(kernel, launch, box.along(0));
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

namespace {

/// Roughly, in additions: a pointwise kernel does one for each voxel.
Index work_of(const kernels::AnyKernel& any, const Launch& rows) {
  constexpr Index kOfOthers = 6;
  const Index voxels = voxel_count(rows.extent);
  return std::visit(
      [&]<class Kernel>(const Kernel* kernel) {
        if constexpr (std::is_same_v<Kernel, kernels::Filter>) {
          const Index3& in = kernel->in.shape;
          return kOfOthers * voxels + (kernel->taps[0].count + 2) * rows.extent[0] * in[1] * in[2];
        } else {
          return kernels::Pointwise::kHas<Kernel> ? voxels : kOfOthers * voxels;
        }
      },
      any);
}

/// Cuts one kernel's rows into about so many tiles. One thread adds up a plane's totals, or filters it.
Tiling tiles_of(const kernels::AnyKernel& kernel, const Launch& rows, Index tiles, int threads) {
  const Index3& extent = rows.extent;
  const bool by_plane = rows.totals != nullptr || std::holds_alternative<const kernels::Filter*>(kernel) ||
                        extent[0] >= Index{4} * threads;
  const int axis = by_plane ? 0 : extent[1] > 1 ? 1 : 2;
  Index3 tile = extent;
  tile[axis] = ceil_div(extent[axis], tiles);
  return {Box::of(extent), tile};
}

/// If `fresh`, the totals are set first.
void run_batch(const Batch& batch, const Launch& rows, int threads, bool fresh) {
  // Less work takes no longer than waking a thread. More is cut finer, as rows and cores are not all alike.
  constexpr Index kWorthAThread = 12'000, kWorkPerTile = 150'000, kMostTilesPerThread = 8;
  if (voxel_count(rows.extent) == 0) return;
  const Index work = batch.count * work_of(batch.first, rows);
  threads = work < 2 * kWorthAThread ? 1 : threads;
  const Index tiles =
      threads == 1 ? 1 : threads * std::clamp<Index>(work / threads / kWorkPerTile, 1, kMostTilesPerThread);
  const bool uneven_members =
      batch.count % threads != 0 && batch.count < tiles + threads * kMostTilesPerThread;
  const Tiling tiling = tiles_of(
      batch.first, rows,
      uneven_members ? threads * ceil_div(tiles, threads * batch.count) : ceil_div(tiles, batch.count),
      threads);
  const auto run = [&](Index number) {
    const Index member = number / tiling.count(), count = rows.totals_per_plane;
    const Box box = tiling.tile(number % tiling.count());
    const Launch own{rows.extent, rows.columns, rows.totals + member * rows.extent[0] * count, count};
    if (fresh) {
      std::fill(own.totals + box.begin[0] * count, own.totals + box.end[0] * count,
                batch.join == Join::kLargest ? -HUGE_VAL : 0);
    }
    HWY_DYNAMIC_DISPATCH(run_any)(batch[member], own, box);
  };
  const Index items = batch.count * tiling.count();
  if (threads == 1) {
    for (Index number = 0; number < items; ++number) run(number);
  } else if (tiles == threads) {
#pragma omp parallel for num_threads(threads) schedule(static, 1)
    for (Index number = 0; number < items; ++number) run(number);
  } else {
#pragma omp parallel for num_threads(threads) schedule(dynamic)
    for (Index number = 0; number < items; ++number) run(number);
  }
}

}  // namespace

void launch(const kernels::AnyKernel& kernel, const Launch& rows, int threads) {
  run_batch({kernel}, rows, threads, false);
}

void launch_batch(const Batch& batch, const Launch& rows, int threads) {
  run_batch(batch, rows, threads, true);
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
