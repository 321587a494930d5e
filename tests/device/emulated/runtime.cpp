#include <cuda_runtime.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <numeric>
#include <random>
#include <vector>

#include "gpu.hpp"

dim3 gridDim, blockDim, blockIdx, threadIdx;

namespace emulated {

const int lanes = static_cast<int>(setting("EMULATED_LANES", 32));

namespace {

/// What each lane of the present warp has offered to shuffles. The lanes run from last to first, so a lane
/// finds here the values of those above it.
std::vector<std::vector<float>> offered(lanes);
unsigned present_lane = 0;

dim3 position(std::size_t number, const dim3& shape) {
  return {static_cast<unsigned>(number % shape.x), static_cast<unsigned>(number / shape.x % shape.y),
          static_cast<unsigned>(number / shape.x / shape.y)};
}

std::size_t volume(const dim3& shape) { return std::size_t{shape.x} * shape.y * shape.z; }

/// The present warp: its threads, what they run, and how many of its lanes have yet to start.
const dim3* warp_threads = nullptr;
const std::function<void()>* warp_work = nullptr;
unsigned waiting_lanes = 0;

void run_waiting_lanes() {
  while (waiting_lanes > 0) {
    const unsigned lane = present_lane = --waiting_lanes;
    threadIdx = warp_threads[lane];
    offered[lane].clear();
    (*warp_work)();
    require(offered[lane].size() == offered.back().size(), "some lanes of a warp missed a shuffle");
  }
}

void run_warp(const dim3* threads, const std::function<void()>& thread) {
  warp_threads = threads;
  warp_work = &thread;
  waiting_lanes = lanes;
  run_waiting_lanes();
}

/// Checks a copy, and makes it.
cudaError_t copy(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind) {
  const auto lies = [&](const void* address, bool on_device) {
    return on_device ? gpu().memory.holds(address, bytes) : !gpu().memory.contains(address);
  };
  if (!lies(to, kind != cudaMemcpyDeviceToHost) || !lies(from, kind != cudaMemcpyHostToDevice)) {
    return cudaErrorInvalidValue;
  }
  const auto *target = static_cast<const std::byte*>(to), *source = static_cast<const std::byte*>(from);
  require(target + bytes <= source || source + bytes <= target, "a copy overlaps itself");
  const OnDevice work;
  std::memcpy(to, from, bytes);
  if (kind != cudaMemcpyDeviceToDevice) {
    gpu().counters.bytes_crossed += bytes;
    gpu().counters.largest_crossing = std::max(gpu().counters.largest_crossing, bytes);
  }
  return cudaSuccess;
}

}  // namespace

cudaError_t run_grid(const cudaLaunchConfig_t& config, const std::function<void()>& thread) {
  gridDim = config.gridDim;
  blockDim = config.blockDim;
  const std::size_t threads = volume(blockDim), warps = threads / lanes;
  if (volume(gridDim) == 0 || gridDim.x >= 1U << 31 || gridDim.y > 65535 || gridDim.z > 65535 ||
      threads == 0 || threads > 1024 || blockDim.z > 64) {
    return cudaErrorInvalidConfiguration;
  }
  require(threads % lanes == 0, "only whole warps are emulated");
  std::vector<dim3> in_block(threads);
  for (std::size_t k = 0; k < threads; ++k) in_block[k] = position(k, blockDim);

  static std::minstd_rand random(1);  // Each launch has another order.
  std::vector<std::size_t> order(volume(gridDim) * warps);
  std::iota(order.begin(), order.end(), 0);
  std::shuffle(order.begin(), order.end(), random);
  const OnDevice work;
  ++gpu().counters.launches;
  for (const std::size_t warp : order) {
    blockIdx = position(warp / warps, gridDim);
    run_warp(&in_block[warp % warps * lanes], thread);
  }
  return cudaSuccess;
}

}  // namespace emulated

using emulated::gpu;

float __shfl_down_sync(unsigned mask, float value, unsigned distance) {
  using namespace emulated;
  offered[present_lane].push_back(value);
  if (present_lane + distance >= offered.size()) return value;
  const std::size_t turn = offered[present_lane].size() - 1;
  const std::vector<float>& source = offered[present_lane + distance];
  require(mask == 0xFFFFFFFF && turn < source.size(), "some lanes of a warp missed a shuffle");
  return source[turn];
}

// The other lanes run up to here within this call.
void __syncwarp() {
  using namespace emulated;
  const unsigned lane = present_lane;
  run_waiting_lanes();
  present_lane = lane;
  threadIdx = warp_threads[lane];
}

cudaError_t cudaGetLastError() { return cudaSuccess; }

const char* cudaGetErrorString(cudaError_t status) {
  if (status == cudaErrorInvalidValue) return "invalid argument";
  return status == cudaErrorInvalidConfiguration ? "invalid configuration argument" : "another error";
}

cudaError_t cudaDriverGetVersion(int* version) {
  *version = CUDART_VERSION;
  return cudaSuccess;
}

cudaError_t cudaGetDeviceCount(int* count) {
  *count = static_cast<int>(emulated::setting("EMULATED_GPUS", 1));
  return *count > 0 ? cudaSuccess : cudaErrorNoDevice;
}

cudaError_t cudaSetDevice(int device) {
  return device >= 0 && device < emulated::setting("EMULATED_GPUS", 1) ? cudaSuccess : cudaErrorInvalidDevice;
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int /*device*/) {
  std::snprintf(properties->name, sizeof(properties->name), "emulated");
  return cudaSuccess;
}

cudaError_t cudaDeviceSynchronize() {
  gpu().busy = false;
  ++gpu().counters.synchronisations;
  return cudaSuccess;
}

cudaError_t cudaMemGetInfo(std::size_t* free, std::size_t* total) {
  *total = gpu().memory.capacity();
  *free = *total - gpu().memory.used();
  return cudaSuccess;
}

cudaError_t cudaMalloc(void** memory, std::size_t bytes) {
  ++gpu().counters.allocations;
  *memory = gpu().memory.allocate(bytes);
  return *memory == nullptr ? cudaErrorMemoryAllocation : cudaSuccess;
}

cudaError_t cudaFree(void* memory) {
  return gpu().memory.release(memory) ? cudaSuccess : cudaErrorInvalidValue;
}

cudaError_t cudaMallocHost(void** memory, std::size_t bytes) {
  *memory = std::malloc(bytes);
  return *memory == nullptr ? cudaErrorMemoryAllocation : cudaSuccess;
}

cudaError_t cudaFreeHost(void* memory) {
  std::free(memory);
  return cudaSuccess;
}

cudaError_t cudaMemsetAsync(void* memory, int value, std::size_t bytes) {
  if (!gpu().memory.holds(memory, bytes)) return cudaErrorInvalidValue;
  const emulated::OnDevice work;
  ++gpu().counters.queued_copies;
  std::memset(memory, value, bytes);
  return cudaSuccess;
}

cudaError_t cudaMemcpyAsync(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind) {
  emulated::require(kind != cudaMemcpyDeviceToHost, "a download that is not waited for is not emulated");
  ++gpu().counters.queued_copies;
  return emulated::copy(to, from, bytes, kind);
}

cudaError_t cudaMemcpy(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind) {
  const cudaError_t status = emulated::copy(to, from, bytes, kind);
  // Only a copy to the host is sure to have finished when the call returns.
  gpu().busy = kind != cudaMemcpyDeviceToHost;
  ++(kind == cudaMemcpyDeviceToHost ? gpu().counters.downloads : gpu().counters.synchronisations);
  return status;
}
