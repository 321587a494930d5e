#include <numeric>

#include "solver/device/cuda/chain.cuh"
#include "solver/device/cuda/launch.hpp"
#include "solver/device/cuda/reduction.cuh"
#include "solver/device/cuda/status.hpp"

namespace pellucid::cuda {
namespace {

constexpr int kWarpsPerBlock = 4;
/// Longer rows, such as lists, are cut into runs of this many columns.
constexpr Index kRun = 1024;

using Fused = Chain<kernels::Fusible>;
/// Every thread of these reads one table, which its owner may give back to the pool as soon as they are
/// queued. A later kernel of the same chain could then write over it, so they end their chain.
using ReadsTable = kernels::List<kernels::Lookup, kernels::AddSprings>;

/// Blocks that must fit a multiprocessor at once, to hide the memory's latency. Eight leave a thread 64
/// registers. The kernels that would spill with so few get twice or four times as many.
using Heavy =
    kernels::List<Fused, kernels::PackPoints, kernels::RobustWeight, kernels::CellMoments,
                  kernels::CellForces, kernels::Differentiate<4>, kernels::Interpolate<3>,
                  kernels::InterpolateList<3>, kernels::WithGradient<1, kernels::AddDot>,
                  kernels::WithGradient<1, kernels::AdjointStep>, kernels::SolveCells, kernels::Filter,
                  kernels::Differentiate<1>, kernels::CopyLowFrequencies, kernels::Predict>;
using Heaviest =
    kernels::List<kernels::WithGradient<4, kernels::AddDot>, kernels::WithGradient<4, kernels::AdjointStep>>;
template <class Kernel>
constexpr int kLeastBlocks = Heaviest::kHas<Kernel> ? 2
                             : Heavy::kHas<Kernel>  ? 4
                                                    : 8;

/// Independent kernels of one kind, as many as fit a launch's parameters.
template <class Kernel>
struct Members {
  static constexpr Index kMost = std::min<Index>(kParameterBytes / sizeof(Kernel), 64);
  Kernel kernel[kMost];
  Index count;
};

/// The grid's x spans rows, and its y runs. Where it is smaller than they are, it strides.
__device__ void run_plane(const auto& kernel, const Launch& launch, Index z, double* totals,
                          double* partials) {
  const Index row_stride = Index{gridDim.x} * kWarpsPerBlock;
  for (Index y = Index{blockIdx.x} * kWarpsPerBlock + threadIdx.y; y < launch.extent[1]; y += row_stride) {
    const Index number = z * launch.extent[1] + y;
    const Range whole{0, launch.extent[2]};
    const Range wanted = launch.columns == nullptr ? whole : intersect(whole, launch.columns[number]);
    for (Index x = blockIdx.y * kRun; x < wanted.end; x += gridDim.y * kRun) {
      const Range columns = intersect(wanted, {x, x + kRun});
      if (columns.size() == 0) continue;
      kernel(
          WarpRow{z, y, number * launch.extent[2], columns, static_cast<int>(threadIdx.x), totals, partials});
    }
  }
}

/// The grid's z spans the planes of all members. Being grid constants, kernels are not copied for each thread
/// when their arrays are indexed.
template <class Kernel>
__global__ void __launch_bounds__(kWarpsPerBlock* PELLUCID_LANES, kLeastBlocks<Kernel>)
    run_members(const __grid_constant__ Members<Kernel> members, const Launch launch) {
  const Index planes = launch.extent[0];
  for (Index at = blockIdx.z; at < members.count * planes; at += gridDim.z)
    run_plane(members.kernel[at / planes], launch, at % planes, nullptr, nullptr);
}

__global__ void __launch_bounds__(kWarpsPerBlock* PELLUCID_LANES, kLeastBlocks<Fused>)
    run_chain(const __grid_constant__ Fused chain, const Launch launch, const Reduction reduction) {
  const Index planes = launch.extent[0], warps = Index{gridDim.x} * gridDim.y * kWarpsPerBlock;
  const Index warp = (Index{blockIdx.y} * gridDim.x + blockIdx.x) * kWarpsPerBlock + threadIdx.y;
  const auto lane = static_cast<int>(threadIdx.x);
  for (Index z = blockIdx.z; z < planes; z += gridDim.z) {
    double* partials = reduction.partials_of(z, warp, warps);
    reduction.start_plane(partials, lane);
    run_plane(chain, launch, z, reduction.adds ? reduction.by_plane + z * reduction.totals : partials,
              partials);
  }
  if (reduction.totals == 0) return;
  // A lane announces sums that other lanes wrote. Only a fence after the warp has met orders those before it.
  __threadfence();
  __syncwarp();
  __threadfence();
  for (Index z = blockIdx.z; z < planes; z += gridDim.z) reduction.finish_plane(z, planes, warps, lane);
}

__global__ void __launch_bounds__(kWarpsPerBlock* PELLUCID_LANES, kLeastBlocks<Light>)
    run_light_chain(const __grid_constant__ Fused chain, const Launch launch) {
  const auto lightly = [&](const WarpRow& row) { chain(LightRow{row}); };
  for (Index z = blockIdx.z; z < launch.extent[0]; z += gridDim.z)
    run_plane(lightly, launch, z, nullptr, nullptr);
}

/// A plane's blocks depend on its own shape alone, so its sums are the same on any number of ranks.
cudaLaunchConfig_t configure(const Launch& rows, Index members) {
  constexpr Index kLongestSide = 65535;  // CUDA's limit for y and z
  constexpr Index kMostBlocksInReduction = 16, kMostPartialsPerPlane = 16384;
  Index along_rows = std::min(ceil_div(rows.extent[1], kWarpsPerBlock), kLongestSide);
  Index along_runs = std::min(ceil_div(rows.extent[2], kRun), kLongestSide);
  if (rows.totals_per_plane > 0) {
    const Index affordable = kMostPartialsPerPlane / (kWarpsPerBlock * rows.totals_per_plane);
    const Index blocks = std::clamp<Index>(affordable, 1, kMostBlocksInReduction);
    along_rows = std::min(along_rows, blocks);
    along_runs = std::min(along_runs, blocks / along_rows);
  }
  cudaLaunchConfig_t config{};
  config.gridDim = {static_cast<unsigned>(along_rows), static_cast<unsigned>(along_runs),
                    static_cast<unsigned>(std::min(members * rows.extent[0], kLongestSide))};
  config.blockDim = {static_cast<unsigned>(PELLUCID_LANES), kWarpsPerBlock, 1};
  return config;
}

template <class Kernel>
void start_members(const Kernel* kernels, Index count, const Launch& rows) {
  static_assert(std::is_trivially_copyable_v<Kernel> && sizeof(Members<Kernel>) + sizeof(Launch) <= 4096);
  Members<Kernel> members{};
  for (Index first = 0; first < count; first += members.count) {
    members.count = std::min(Members<Kernel>::kMost, count - first);
    std::copy_n(kernels + first, members.count, members.kernel);
    const cudaLaunchConfig_t config = configure(rows, members.count);
    check(cudaLaunchKernelEx(&config, run_members<Kernel>, members, rows), "launch a kernel");
  }
}

}  // namespace

struct KernelQueue::State {
  explicit State(Pool& pool) : scratch(pool) {}

  void flush() {
    used = true;
    if (!chain.empty()) start_chain(configure({rows.extent}, 1), {});
  }

  void start_chain(const cudaLaunchConfig_t& config, const Reduction& reduction) {
    static_assert(sizeof(Fused) + sizeof(Launch) + sizeof(Reduction) <= 4096, "CUDA's limit on parameters");
    const cudaError_t status = chain.is_light()
                                   ? cudaLaunchKernelEx(&config, run_light_chain, chain, rows)
                                   : cudaLaunchKernelEx(&config, run_chain, chain, rows, reduction);
    chain.clear();
    check(status, "launch a kernel");
  }

  /// Starts the chain unless so many more of a kind can join it.
  template <class Kernel>
  void make_room(Index count, const Launch& next) {
    if (next.extent != rows.extent || next.columns != rows.columns || chain.room_for<Kernel>() < count)
      flush();
    rows = {next.extent, next.columns};
  }

  template <class T>
  T* zeroed(Buffer<T>& buffer, Index size) {
    if (buffer.size() < size) {
      buffer = Buffer<T>(scratch, 2 * size);
      check(cudaMemsetAsync(buffer.data(), 0, buffer.bytes()), "clear memory");
    }
    return buffer.data();
  }

  template <class Kernel>
  void reduce(const Kernel* kernels, const Batch& batch, const Launch& all, bool adds) {
    // One lane joins the planes of every 32nd total. A histogram has too many for that.
    constexpr Index kMostJoinedInLaunch = 128;
    const Index planes = all.extent[0], each = all.totals_per_plane;
    const bool joins = batch.joined != nullptr && each <= kMostJoinedInLaunch;
    const cudaLaunchConfig_t config = configure(all, 1);
    const Index warps = Index{config.gridDim.x} * config.gridDim.y * kWarpsPerBlock;
    for (Index first = 0, count = 0; first < batch.count; first += count) {
      count = std::min(batch.count - first, Fused().room_for<Kernel>());
      // The caller's totals may lie in memory that a waiting kernel has given back, and some planes finish
      // while others still use that. So they are written only by a chain of its own. `joined` is written last
      // of all.
      if (!joins) flush();
      const Reduction reduction{
          zeroed(partials, planes * warps * count * each),
          zeroed(arrivals, (planes + 1) * PELLUCID_LANES),
          joins ? zeroed(by_plane, planes * count * each) : all.totals + first * planes * each,
          joins ? batch.joined + first * each : nullptr,
          static_cast<int>(count * each),
          static_cast<int>(each),
          batch.join,
          adds};
      make_room<Kernel>(count, all);
      for (Index k = 0; k < count; ++k) chain.add(kernels[first + k], k * each);
      start_chain(config, reduction);
    }
    if (joins || batch.joined == nullptr) return;
    const std::vector<kernels::JoinTotals> rest = batch.joins(all);
    // Short rows give each total a lane of its own. In one long row, a few warps would walk them all.
    const Index columns = std::gcd<Index>(each, PELLUCID_LANES);
    start_members(rest.data(), batch.count, {{1, each / columns, columns}});
  }

  void queue(const Batch& batch, const Launch& all, bool adds) {
    if (voxel_count(all.extent) == 0) return;
    used = true;
    std::visit(
        [&]<class Kernel>(const Kernel* kernels) {
          if constexpr (!kernels::Fusible::kHas<Kernel>) {
            flush();
            start_members(kernels, batch.count, all);
          } else if (all.totals_per_plane > 0) {
            reduce(kernels, batch, all, adds);
          } else {
            for (Index k = 0; k < batch.count; ++k) {
              make_room<Kernel>(1, all);
              chain.add(kernels[k]);
            }
            if constexpr (ReadsTable::kHas<Kernel>) flush();
          }
        },
        batch.first);
  }

  Pool& scratch;
  bool used = false;
  Fused chain;
  Launch rows;
  Buffer<double> partials, by_plane;
  Buffer<unsigned> arrivals;
};

KernelQueue::KernelQueue(Pool& scratch) : state_(std::make_unique<State>(scratch)) {}
KernelQueue::~KernelQueue() = default;

void KernelQueue::launch(const kernels::AnyKernel& kernel, const Launch& rows) {
  state_->queue({kernel}, rows, true);
}
void KernelQueue::launch_batch(const Batch& batch, const Launch& rows) { state_->queue(batch, rows, false); }
void KernelQueue::flush() { state_->flush(); }
bool KernelQueue::was_used() { return std::exchange(state_->used, false); }

void launch(const kernels::AnyKernel& kernel, const Launch& rows, Pool& scratch) {
  KernelQueue queue(scratch);
  queue.launch(kernel, rows);
  queue.flush();
}

}  // namespace pellucid::cuda
