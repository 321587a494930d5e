#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "solver/device/kernel_list.hpp"

namespace pellucid {

/// The rows that a kernel is called for.
struct Launch {
  Index3 extent{};                 ///< planes, rows, columns
  const Range* columns = nullptr;  ///< device memory: if given, the only columns to visit in each row
  double* totals = nullptr;        ///< device memory: `totals_per_plane` for each plane, for a reduction
  Index totals_per_plane = 0;
};

/// How a reduction's values meet.
enum class Join { kSum, kLargest };

/// Kernels of one kind that lie in an array, and need not run in order. One launch serves them all.
struct Batch {
  kernels::AnyKernel first;
  Index count = 1;
  /// Of reductions. Their totals need not have been set, and each kernel's follow all of the last one's.
  Join join = Join::kSum;
  double* joined = nullptr;  ///< device memory: if given, it gets each kernel's totals over all planes, and
                             ///< the launch's are undefined

  /// The kernel at a place in the array.
  kernels::AnyKernel operator[](Index place) const {
    return std::visit([&](const auto* kernel) { return kernels::AnyKernel(kernel + place); }, first);
  }
  /// The kernels that fill `joined`.
  std::vector<kernels::JoinTotals> joins(const Launch& rows) const;
};

/// One rank's part of the Fourier transform of a real field. Complex rows hold shape[2] / 2 + 1 pairs.
/// Only `forward_planes` and `forward` scale their result.
class LocalFft {
 public:
  virtual ~LocalFft() = default;
  /// Real [own z][y][x] to complex [ky][own z][kx], times `scale`.
  virtual void forward_planes(const float* real, float* partial, float scale) = 0;
  /// Complex [own ky][z][kx] to [own ky][kz][kx], in place.
  virtual void forward_columns(float* spectrum) = 0;
  /// The reverse of `forward_columns`. It keeps its input.
  virtual void inverse_columns(const float* spectrum, float* partial) = 0;
  /// The reverse of `forward_planes`. It may overwrite its input.
  virtual void inverse_planes(float* partial, float* real) = 0;

  /// The whole transforms, for a rank that owns the whole field. `scratch` has the spectrum's size.
  virtual void forward(const float* real, float* spectrum, float scale) {
    forward_planes(real, spectrum, scale);
    forward_columns(spectrum);
  }
  virtual void inverse(const float* spectrum, float* scratch, float* real) {
    inverse_columns(spectrum, scratch);
    inverse_planes(scratch, real);
  }
  /// The same for several fields. Here `scratch` has the size of all the spectra.
  virtual void forward_all(std::span<const float* const> real, std::span<float* const> spectra, float scale);
  virtual void inverse_all(std::span<const float* const> spectra, float* scratch,
                           std::span<float* const> real);
};

class Pool;

/// Where fields live and kernels run. The host must not touch what `allocate` returns. Calls take effect
/// in order, but only `download` and `synchronise` wait.
class Device {
 public:
  virtual ~Device() = default;
  /// Such as "CPU (AVX2, 2 threads)".
  virtual std::string description() const = 0;

  virtual void* allocate(Index bytes) = 0;
  virtual void release(void* memory) = 0;
  /// A pool keeps the blocks of at least this size for reuse. The device itself is quick with smaller ones.
  virtual Index smallest_pooled_bytes() const { return 0; }
  /// What fields may take, if the device has a memory of its own.
  virtual std::optional<Index> memory_bytes() const { return std::nullopt; }
  /// How many such devices this process could choose from.
  virtual Index count_on_node() const { return 1; }
  virtual void upload(void* to, const void* from_host, Index bytes) = 0;
  virtual void download(void* to_host, const void* from, Index bytes) = 0;
  virtual void copy(void* to, const void* from, Index bytes) = 0;
  virtual void synchronise() = 0;

  virtual void launch(const kernels::AnyKernel& kernel, const Launch& rows) = 0;
  virtual void launch_batch(const Batch& batch, const Launch& rows);
  /// Whether kernels::Filter costs only the sum of its axes' taps here.
  virtual bool separates_filters() const { return false; }
  virtual std::unique_ptr<LocalFft> plan_fft(const Index3& shape, Index own_planes, Index own_ky) = 0;

  /// How many of the `count` owners equal 0, 1 ... ranks - 1. Negative ones are passed over.
  virtual std::vector<Index> count_owners(const std::int32_t* owners, Index count, int ranks) = 0;
  /// Writes the offsets of the owners that are not negative, sorted by owner and then by offset.
  virtual void sort_by_owner(const std::int32_t* owners, Index count, const std::vector<Index>& counts,
                             Index* offsets) = 0;

  /// Host memory of at least `bytes` to stage MPI's messages in, valid until the next call; or null if MPI
  /// can be handed the device's own memory.
  virtual std::byte* staging_area(Index bytes) = 0;

  /// Has every pool return its spare blocks, as when memory is short.
  void trim_pools();

 protected:
  /// Fills a batch's `joined` from its planes' totals.
  void join_planes(const Batch& batch, const Launch& rows);

 private:
  friend class Pool;
  std::vector<Pool*> pools_;
};

}  // namespace pellucid
