// The loop over a box's rows. Highway includes it once per instruction set.

#if defined(PELLUCID_ROWS_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef PELLUCID_ROWS_INL
#undef PELLUCID_ROWS_INL
#else
#define PELLUCID_ROWS_INL
#endif

#include <hwy/highway.h>

#include "solver/device/cpu/cpu_row.hpp"
#include "solver/device/device.hpp"

// With sanitizers, a copy of every kernel for each instruction set would take minutes to compile.
#ifdef __SANITIZE_ADDRESS__
#define PELLUCID_INLINE_KERNELS
#else
#define PELLUCID_INLINE_KERNELS HWY_FLATTEN
#endif

HWY_BEFORE_NAMESPACE();
namespace pellucid::cpu::HWY_NAMESPACE {

/// Calls run_row(kernel, row).
template <class Kernel>
PELLUCID_INLINE_KERNELS HWY_NOINLINE void run_rows(const Kernel& shared, const Launch& launch, const Box& box,
                                                   const auto& run_row) {
  const Kernel kernel = shared;  // A private copy cannot alias the fields, so it stays in registers.
  // Short rows are joined to about this many columns, where the kernel cannot tell.
  constexpr Index kLongRow = 512;
  const Index width = launch.extent[2];
  const bool joins =
      kernels::Pointwise::kHas<Kernel> && launch.columns == nullptr && box.along(2).size() == width;
  const Index at_once = joins ? ceil_div(kLongRow, width) : 1;
  for (Index z = box.begin[0]; z < box.end[0]; ++z) {
    for (Index y = box.begin[1]; y < box.end[1]; y += at_once) {
      const Index number = z * launch.extent[1] + y;
      const Range columns = joins                       ? Range{0, std::min(at_once, box.end[1] - y) * width}
                            : launch.columns == nullptr ? box.along(2)
                                                        : intersect(launch.columns[number], box.along(2));
      if (columns.size() == 0) continue;
      run_row(kernel, Row{z, y, number * width, columns, launch.totals + z * launch.totals_per_plane});
    }
  }
}

/// The same band by band, for a kernel that reads each row for several planes. A band stays in the cache that
/// long.
void run_bands(const auto& kernel, const Launch& launch, const Box& box, const auto& run_row) {
  constexpr Index kBandVoxels = 8192, kFewestRows = 16;
  const Index rows = std::max(kBandVoxels / launch.extent[2], kFewestRows);
  for (Box band = box; band.begin[1] < box.end[1]; band.begin[1] += rows) {
    band.end[1] = std::min(band.begin[1] + rows, box.end[1]);
    run_rows(kernel, launch, band, run_row);
  }
}

}  // namespace pellucid::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
