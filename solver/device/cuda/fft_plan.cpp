#include "solver/device/cuda/fft_plan.hpp"

#include <dlfcn.h>

#include <array>

#include "core/runtime/error.hpp"
#include "solver/device/cuda/status.hpp"

namespace pellucid::cuda {
namespace {

cufftComplex* as_complex(float* values) { return reinterpret_cast<cufftComplex*>(values); }

/// The toolkit that the program was built with comes first, then whatever the loader knows, and then the
/// usual place of a toolkit. It is never closed.
void* open_cufft() {
  // Those of CUDA 13 and 12. The functions that we call are alike in both.
  constexpr std::array kVersions{CUFFT_VER_MAJOR, 12, 11};
  std::string first_failure;
  for (const std::filesystem::path folder : {PELLUCID_CUFFT_FOLDER, "", "/usr/local/cuda/lib64"}) {
    for (const int version : kVersions) {
      if (void* library = dlopen((folder / fmt::format("libcufft.so.{}", version)).c_str(), RTLD_NOW))
        return library;
      if (first_failure.empty()) first_failure = dlerror();
    }
  }
  throw Error(
      "cuFFT 11 or 12 cannot be loaded ({}); add its folder to LD_LIBRARY_PATH, or install the wheel with "
      "its extra "
      "[cuda]",
      first_failure);
}

}  // namespace

FftLibrary FftLibrary::open() {
  void* library = open_cufft();
  const auto find = [&]<class Function>(Function& function, const char* name) {
    function = reinterpret_cast<Function>(dlsym(library, name));
    if (function == nullptr) throw Error("cuFFT lacks {}", name);
  };
  FftLibrary functions{};
  find(functions.create, "cufftCreate");
  find(functions.set_auto_allocation, "cufftSetAutoAllocation");
  find(functions.make_plan, "cufftMakePlanMany64");
  find(functions.set_work_area, "cufftSetWorkArea");
  find(functions.real_to_complex, "cufftExecR2C");
  find(functions.complex_to_real, "cufftExecC2R");
  find(functions.complex_to_complex, "cufftExecC2C");
  find(functions.destroy, "cufftDestroy");
  return functions;
}

FftPlan::~FftPlan() {
  if (!created_) return;
  // The plan's tables must outlive the transforms that are still queued.
  check_cleanup(cudaDeviceSynchronize() == cudaSuccess, "finish its work");
  check_cleanup(library_.destroy(handle_) == CUFFT_SUCCESS, "destroy a cuFFT plan");
}

void FftPlan::check(cufftResult status, const char* action) const {
  if (status == CUFFT_SUCCESS) return;
  if (status == CUFFT_ALLOC_FAILED) fail_for_memory(0);
  std::string shape;
  for (const long long size : sizes_) shape += fmt::format("{}{}", shape.empty() ? "" : " x ", size);
  throw Error(
      "cuFFT failed to {} {} transforms of {} points (cufftResult {}). Try another "
      "registration.resolution_um, or set resources.device to cpu.",
      action, batch_, shape, static_cast<int>(status));
}

void FftPlan::plan() {
  check(library_.create(&handle_), "plan");
  created_ = true;
  check(library_.set_auto_allocation(handle_, 0), "plan");
  // Without the embedding sizes, cuFFT ignores strides and distances, and takes the arrays to be packed.
  const bool interleaved = type_ == CUFFT_C2C;
  long long* embedding = interleaved ? sizes_.data() : nullptr;
  const Index stride = interleaved ? batch_ : 1;
  check(library_.make_plan(handle_, static_cast<int>(sizes_.size()), sizes_.data(), embedding, stride, 1,
                           embedding, stride, 1, type_, batch_, &work_bytes_),
        "plan");
}

template <class Function, class... Arguments>
void FftPlan::execute(Function function, Arguments... arguments) {
  if (batch_ == 0) return;
  if (!created_) plan();
  // All work is in one stream, so whoever borrows this memory next comes after the transform.
  Buffer<std::byte> work(scratch_, static_cast<Index>(work_bytes_));
  check(library_.set_work_area(handle_, work.data()), "give memory to");
  check(function(handle_, arguments...), "run");
}

void FftPlan::real_to_complex(const float* real, float* complex) {
  // Out of place and packed, this transform only reads its input.
  execute(library_.real_to_complex, const_cast<float*>(real), as_complex(complex));
}

void FftPlan::complex_to_real(float* complex, float* real) {
  execute(library_.complex_to_real, as_complex(complex), real);
}

void FftPlan::complex_to_complex(float* complex, int direction) {
  execute(library_.complex_to_complex, as_complex(complex), as_complex(complex), direction);
}

}  // namespace pellucid::cuda
