#include <dlfcn.h>

#include <cstdlib>

#include "core/runtime/error.hpp"
#include "core/runtime/job.hpp"
#include "solver/device/cuda/launch.hpp"
#include "solver/device/cuda/owners.hpp"
#include "solver/device/cuda/slab_fft.hpp"
#include "solver/device/cuda/status.hpp"
#include "solver/device/open_gpu.hpp"

namespace pellucid {
namespace cuda {
namespace {

bool mpi_takes_device_memory() {
  // The user's word comes first. Cray MPICH and MVAPICH are switched on by the other two.
  for (const char* variable : {"PELLUCID_CUDA_AWARE_MPI", "MPICH_GPU_SUPPORT_ENABLED", "MV2_USE_CUDA"}) {
    if (const char* value = std::getenv(variable)) return std::string_view(value) == "1";
  }
  // Open MPI 4 answers for its own build, whatever its network layer can do. So its yes is not enough.
  const std::string library = mpi_library();
  for (const char* unsure : {"Open MPI v2", "Open MPI v3", "Open MPI v4"}) {
    if (library.starts_with(unsure)) return false;
  }
  // An extension of Open MPI and MPICH, which not every build of them has.
  const auto query = reinterpret_cast<int (*)()>(dlsym(RTLD_DEFAULT, "MPIX_Query_cuda_support"));
  return query != nullptr && query() == 1;
}

/// What is free now, less room for cuFFT's plans and for the kernels' code.
Index usable_memory() {
  constexpr double kUsableShare = 0.85;
  std::size_t free = 0, total = 0;
  check(cudaMemGetInfo(&free, &total), "ask for the GPU's free memory");
  return static_cast<Index>(kUsableShare * static_cast<double>(free));
}

struct FreePinned {
  void operator()(void* memory) const {
    check_cleanup(cudaFreeHost(memory) == cudaSuccess, "free pinned memory");
  }
};

/// The calling thread's current GPU. All its work goes into the default stream, and so runs in order.
class CudaDevice final : public Device {
 public:
  CudaDevice(std::string name, int gpus_on_node) : name_(std::move(name)), gpus_on_node_(gpus_on_node) {}
  /// Releasing memory flushes the queue, so the pool is emptied while this is still whole.
  ~CudaDevice() override {
    check_cleanup(cudaDeviceSynchronize() == cudaSuccess, "finish its work");
    queue_.reset();
    scratch_.trim();
  }
  CudaDevice(const CudaDevice&) = delete;
  CudaDevice& operator=(const CudaDevice&) = delete;

  std::string description() const override {
    return fmt::format("CUDA ({}, {} transfers)", name_, direct_ ? "direct" : "staged");
  }

  void* allocate(Index bytes) override {
    void* memory = nullptr;
    const cudaError_t status = cudaMalloc(&memory, bytes);
    if (status == cudaErrorMemoryAllocation) {
      cudaGetLastError();  // The pool tries again, and Thrust would take the error for its own.
      fail_for_memory(bytes);
    }
    check(status, "allocate memory");
    return memory;
  }
  void release(void* memory) override {
    // cudaFree need not wait for the kernels that use the memory. Destructors call this, so it must not
    // throw.
    bool finished = true;
    try {
      synchronise();
    } catch (const Error&) {
      finished = false;
    }
    check_cleanup(finished && cudaFree(memory) == cudaSuccess, "free memory");
  }
  std::optional<Index> memory_bytes() const override { return memory_bytes_; }
  Index count_on_node() const override { return gpus_on_node_; }

  void upload(void* to, const void* from_host, Index bytes) override {
    // From pageable memory, both copies are done with it when they return. This one need not wait for the GPU
    // first.
    constexpr Index kLargestQueued = 64 << 10;
    const bool pinned = staging_ != nullptr && from_host >= staging_.get() &&
                        from_host < static_cast<std::byte*>(staging_.get()) + staging_bytes_;
    transfer(to, from_host, bytes, cudaMemcpyHostToDevice, pinned || bytes > kLargestQueued,
             "copy to the GPU");
  }
  void download(void* to_host, const void* from, Index bytes) override {
    transfer(to_host, from, bytes, cudaMemcpyDeviceToHost, true, "copy from the GPU");
  }
  void copy(void* to, const void* from, Index bytes) override {
    transfer(to, from, bytes, cudaMemcpyDeviceToDevice, false, "copy within the GPU");
  }
  void synchronise() override {
    if (!queue_ || !queue_->was_used()) return;
    queue_->flush();
    check(cudaDeviceSynchronize(), "finish its work");
    queue_->was_used();
  }

  void launch(const kernels::AnyKernel& kernel, const Launch& rows) override { queue_->launch(kernel, rows); }
  void launch_batch(const Batch& batch, const Launch& rows) override { queue_->launch_batch(batch, rows); }

  std::unique_ptr<LocalFft> plan_fft(const Index3& shape, Index own_planes, Index own_ky) override {
    return plan_slab_fft(cufft_, scratch_, shape, own_planes, own_ky, queue_.get());
  }

  std::vector<Index> count_owners(const std::int32_t* owners, Index count, int ranks) override {
    std::vector<Index> counts(ranks);
    Buffer<Index> on_device(scratch_, ranks);
    upload(on_device.data(), counts.data(), on_device.bytes());
    cuda::count_owners(owners, count, on_device.data());
    download(counts.data(), on_device.data(), on_device.bytes());
    return counts;
  }
  void sort_by_owner(const std::int32_t* owners, Index count, const std::vector<Index>& /*counts*/,
                     Index* offsets) override {
    queue_->flush();
    cuda::sort_by_owner(owners, count, offsets, scratch_);
  }

  std::byte* staging_area(Index bytes) override {
    if (direct_) return nullptr;
    if (staging_ == nullptr || bytes > staging_bytes_) {
      // Pinning is slow, so there is room for the messages to grow.
      staging_.reset();
      staging_bytes_ = bytes + bytes / 4 + 4096;
      void* memory = nullptr;
      check(cudaMallocHost(&memory, staging_bytes_), "pin host memory for messages");
      staging_.reset(memory);
    }
    return static_cast<std::byte*>(staging_.get());
  }

 private:
  void transfer(void* to, const void* from, Index bytes, cudaMemcpyKind kind, bool waits,
                const char* action) {
    if (bytes == 0) return;
    queue_->flush();
    check(waits ? cudaMemcpy(to, from, bytes, kind) : cudaMemcpyAsync(to, from, bytes, kind), action);
  }

  std::string name_;
  int gpus_on_node_;
  Index memory_bytes_ = usable_memory();
  FftLibrary cufft_ = FftLibrary::open();
  bool direct_ = mpi_takes_device_memory();
  std::unique_ptr<void, FreePinned> staging_;
  Index staging_bytes_ = 0;
  Pool scratch_{*this};  // for partial sums, cuFFT and Thrust
  std::unique_ptr<KernelQueue> queue_ = std::make_unique<KernelQueue>(scratch_);
};

int visible_gpus() {
  int driver = 0, count = 0;
  check(cudaDriverGetVersion(&driver), "ask for the driver's version");
  if (driver == 0) throw Error("this machine has no NVIDIA driver");
  const cudaError_t status = cudaGetDeviceCount(&count);
  if (status == cudaErrorInsufficientDriver) {
    throw Error("the NVIDIA driver is for CUDA {}, and this program was built with CUDA {}", driver / 1000,
                CUDART_VERSION / 1000);
  }
  if (status != cudaErrorNoDevice) check(status, "count the GPUs");
  if (status == cudaSuccess && count > 0) return count;
  const char* visible = std::getenv("CUDA_VISIBLE_DEVICES");
  if (visible == nullptr) throw Error("this machine has no NVIDIA GPU");
  throw Error("no GPU is visible with CUDA_VISIBLE_DEVICES='{}'", visible);
}

/// Only a launch shows whether the program holds code for this GPU.
void try_kernel(Device& device) {
  Pool pool(device);
  Buffer<float> value(pool, 1);
  const kernels::Fill<float> fill{value.data(), 0};
  device.launch(&fill, {{1, 1, 1}});
  device.synchronise();
}

}  // namespace
}  // namespace cuda

std::unique_ptr<Device> open_gpu(int rank_in_node) {
  // Where a scheduler shows each rank only its own GPU, this is 0. With more ranks than GPUs, they share.
  const int gpus = cuda::visible_gpus(), number = rank_in_node % gpus;
  cuda::check(cudaSetDevice(number), "open the GPU");
  cudaDeviceProp properties{};
  cuda::check(cudaGetDeviceProperties(&properties, number), "describe the GPU");
  auto device = std::make_unique<cuda::CudaDevice>(fmt::format("GPU {}: {}", number, +properties.name), gpus);
  cuda::try_kernel(*device);
  return device;
}

}  // namespace pellucid
