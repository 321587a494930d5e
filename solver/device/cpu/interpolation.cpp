#include "solver/device/cpu/interpolation.hpp"

#include "solver/device/cpu/targets.hpp"

#define HWY_TARGET_INCLUDE "solver/device/cpu/interpolation.cpp"
#include <hwy/foreach_target.h>
// The line above must come first.
#include <hwy/highway.h>

#include "solver/device/cpu/cubic-inl.hpp"
#include "solver/device/cpu/rows-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace pellucid::cpu::HWY_NAMESPACE {

template <int Degree>
HWY_INLINE void interpolate_box(const kernels::Interpolate<Degree>& kernel, const Launch& launch,
                                const Box& box) {
  run_bands(kernel, launch, box, [](const kernels::Interpolate<Degree>& own, const Row& row) HWY_ATTR {
#if HWY_TARGET == HWY_SCALAR || HWY_TARGET == HWY_EMU128
    own(row);
#else
    if constexpr (Degree == 1) {
      trilinear_row(own, row);
    } else {
      cubic_row(own, row);
    }
#endif
  });
  hwy::FlushStream();
}

void trilinear_box(const kernels::Interpolate<1>& kernel, const Launch& launch, const Box& box) {
  interpolate_box(kernel, launch, box);
}
void cubic_box(const kernels::Interpolate<3>& kernel, const Launch& launch, const Box& box) {
  interpolate_box(kernel, launch, box);
}

}  // namespace pellucid::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pellucid::cpu {

HWY_EXPORT(trilinear_box);
HWY_EXPORT(cubic_box);

void interpolate(const kernels::Interpolate<1>& kernel, const Launch& launch, const Box& box) {
  HWY_DYNAMIC_DISPATCH(trilinear_box)(kernel, launch, box);
}
void interpolate(const kernels::Interpolate<3>& kernel, const Launch& launch, const Box& box) {
  HWY_DYNAMIC_DISPATCH(cubic_box)(kernel, launch, box);
}

}  // namespace pellucid::cpu
#endif
