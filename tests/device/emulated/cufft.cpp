// cuFFT's rules on top of FFTW: its layouts, its alignment, its work area, and the input that it destroys.

#include <cufft.h>
#include <fftw3.h>

#include <cstdint>
#include <cstring>
#include <memory>
#include <vector>

#include "gpu.hpp"

namespace emulated {
namespace {

/// Where the elements of one side of a transform lie.
struct Layout {
  std::vector<long long> strides;
  long long distance = 0;
  std::size_t bytes = 0;  ///< from the first to the end of the last
};

struct Plan {
  bool automatic_work = true;
  cufftType type{};
  std::vector<fftwf_iodim64> axes;  ///< empty until the plan is made
  fftwf_iodim64 batch{};
  std::size_t in_bytes = 0, out_bytes = 0, work_bytes = 0;
  void* work = nullptr;
  /// By direction, and by whether it is in place.
  std::map<std::pair<int, bool>, std::shared_ptr<fftwf_plan_s>> fftw;
};

std::map<cufftHandle, Plan> plans;

/// Element (x, y, z) of transform b is at b · distance + ((x · embed[1] + y) · embed[2] + z) · stride.
/// Without `embed`, the data are packed. Empty if the embedding is too small.
Layout lay_out(const std::vector<long long>& sizes, const long long* embed, long long stride,
               long long distance, long long batch, std::size_t element_bytes) {
  Layout layout{sizes};
  long long step = embed == nullptr ? 1 : stride, last = 0;
  for (std::size_t axis = sizes.size(); axis-- > 0;) {
    if (step < 1 || (embed != nullptr && embed[axis] < sizes[axis])) return {};
    layout.strides[axis] = step;
    last += (sizes[axis] - 1) * step;
    step *= embed == nullptr ? sizes[axis] : embed[axis];
  }
  layout.distance = embed == nullptr ? step : distance;
  layout.bytes = (last + (batch - 1) * layout.distance + 1) * element_bytes;
  return layout;
}

fftwf_plan plan_with_fftw(const Plan& plan, void* in, void* out, int direction) {
  const int rank = static_cast<int>(plan.axes.size());
  constexpr unsigned kFlags = FFTW_ESTIMATE | FFTW_UNALIGNED;
  auto *complex_in = static_cast<fftwf_complex*>(in), *complex_out = static_cast<fftwf_complex*>(out);
  if (plan.type == CUFFT_R2C) {
    return fftwf_plan_guru64_dft_r2c(rank, plan.axes.data(), 1, &plan.batch, *complex_in, complex_out,
                                     kFlags);
  }
  if (plan.type == CUFFT_C2R) {
    return fftwf_plan_guru64_dft_c2r(rank, plan.axes.data(), 1, &plan.batch, complex_in, *complex_out,
                                     kFlags);
  }
  return fftwf_plan_guru64_dft(rank, plan.axes.data(), 1, &plan.batch, complex_in, complex_out, direction,
                               kFlags);
}

cufftResult execute(cufftHandle handle, cufftType type, void* in, void* out, int direction) {
  if (!plans.contains(handle) || plans[handle].axes.empty() || plans[handle].type != type) {
    return CUFFT_INVALID_PLAN;
  }
  Plan& plan = plans[handle];
  const auto usable = [](const void* array, std::size_t bytes) {
    return gpu().memory.holds(array, bytes) &&
           reinterpret_cast<std::uintptr_t>(array) % sizeof(cufftComplex) == 0;
  };
  if (!usable(in, plan.in_bytes) || !usable(out, plan.out_bytes)) return CUFFT_INVALID_VALUE;
  if (!plan.automatic_work && !usable(plan.work, plan.work_bytes)) return CUFFT_NO_WORKSPACE;
  require(in != out || type == CUFFT_C2C, "real transforms in place need padding, which is not emulated");

  const OnDevice work;
  ++gpu().counters.transforms;
  auto& fftw = plan.fftw[{direction, in == out}];
  if (!fftw) fftw.reset(plan_with_fftw(plan, in, out, direction), fftwf_destroy_plan);
  if (!plan.automatic_work) std::memset(plan.work, 0xFF, plan.work_bytes);
  auto *complex_in = static_cast<fftwf_complex*>(in), *complex_out = static_cast<fftwf_complex*>(out);
  if (type == CUFFT_R2C) fftwf_execute_dft_r2c(fftw.get(), *complex_in, complex_out);
  if (type == CUFFT_C2C) fftwf_execute_dft(fftw.get(), complex_in, complex_out);
  if (type == CUFFT_C2R) {
    fftwf_execute_dft_c2r(fftw.get(), complex_in, *complex_out);
    std::memset(in, 0xFF, plan.in_bytes);
  }
  return CUFFT_SUCCESS;
}

}  // namespace
}  // namespace emulated

using emulated::plans;

cufftResult cufftCreate(cufftHandle* handle) {
  *handle = plans.empty() ? 1 : plans.rbegin()->first + 1;
  plans[*handle] = {};
  return CUFFT_SUCCESS;
}

cufftResult cufftSetAutoAllocation(cufftHandle handle, int automatic) {
  if (!plans.contains(handle) || !plans[handle].axes.empty()) return CUFFT_INVALID_PLAN;
  plans[handle].automatic_work = automatic != 0;
  return CUFFT_SUCCESS;
}

cufftResult cufftMakePlanMany64(cufftHandle handle, int rank, long long* n, long long* inembed,
                                long long istride, long long idist, long long* onembed, long long ostride,
                                long long odist, cufftType type, long long batch, std::size_t* work_bytes) {
  if (!plans.contains(handle) || !plans[handle].axes.empty()) return CUFFT_INVALID_PLAN;
  if (rank < 1 || rank > 3 || batch < 1) return CUFFT_INVALID_SIZE;
  if ((inembed == nullptr) != (onembed == nullptr)) return CUFFT_INVALID_VALUE;
  std::vector<long long> in_sizes(n, n + rank), out_sizes = in_sizes;
  for (const long long size : in_sizes) {
    if (size < 1) return CUFFT_INVALID_SIZE;
  }
  if (type != CUFFT_C2C) (type == CUFFT_R2C ? out_sizes : in_sizes).back() = n[rank - 1] / 2 + 1;
  const auto in = emulated::lay_out(in_sizes, inembed, istride, idist, batch, type == CUFFT_R2C ? 4 : 8);
  const auto out = emulated::lay_out(out_sizes, onembed, ostride, odist, batch, type == CUFFT_C2R ? 4 : 8);
  if (in.bytes == 0 || out.bytes == 0) return CUFFT_INVALID_VALUE;

  emulated::Plan& plan = plans[handle];
  plan.type = type;
  for (int axis = 0; axis < rank; ++axis) plan.axes.push_back({n[axis], in.strides[axis], out.strides[axis]});
  plan.batch = {batch, in.distance, out.distance};
  plan.in_bytes = in.bytes;
  plan.out_bytes = out.bytes;
  *work_bytes = plan.work_bytes = out.bytes;
  return CUFFT_SUCCESS;
}

cufftResult cufftSetWorkArea(cufftHandle handle, void* work) {
  if (!plans.contains(handle) || plans[handle].axes.empty()) return CUFFT_INVALID_PLAN;
  plans[handle].work = work;
  return CUFFT_SUCCESS;
}

cufftResult cufftExecR2C(cufftHandle handle, cufftReal* in, cufftComplex* out) {
  return emulated::execute(handle, CUFFT_R2C, in, out, CUFFT_FORWARD);
}

cufftResult cufftExecC2R(cufftHandle handle, cufftComplex* in, cufftReal* out) {
  return emulated::execute(handle, CUFFT_C2R, in, out, CUFFT_INVERSE);
}

cufftResult cufftExecC2C(cufftHandle handle, cufftComplex* in, cufftComplex* out, int direction) {
  return emulated::execute(handle, CUFFT_C2C, in, out, direction);
}

cufftResult cufftDestroy(cufftHandle handle) {
  return plans.erase(handle) == 1 ? CUFFT_SUCCESS : CUFFT_INVALID_PLAN;
}
