#pragma once

#include <span>

#include "core/runtime/ranks.hpp"
#include "solver/device/pool.hpp"
#include "solver/operators/profile.hpp"

namespace pellucid {

/// A device, its memory and the ranks that share each field. It must outlive its fields.
class Engine {
 public:
  Engine(std::unique_ptr<Device> device, const Ranks& ranks);

  Device& device() { return *device_; }
  Pool& pool() { return pool_; }
  Profile& profile() { return profile_; }
  const Ranks& ranks() const { return ranks_; }
  bool on_one_node() const { return on_one_node_; }
  Profile::Section section(const char* work) { return {profile_, work}; }

  template <class T>
  Buffer<T> allocate(Index size) {
    return {pool_, size};
  }
  template <class T>
  Buffer<T> upload(const std::vector<T>& values) {
    Buffer<T> buffer = allocate<T>(std::ssize(values));
    device_->upload(buffer.data(), values.data(), buffer.bytes());
    return buffer;
  }
  template <class T>
  std::vector<T> download(const Buffer<T>& buffer) {
    std::vector<T> values(buffer.size());
    device_->download(values.data(), buffer.data(), buffer.bytes());
    return values;
  }

  template <class Kernel>
  void run(const Kernel& kernel, const Launch& rows) {
    if (voxel_count(rows.extent) > 0) device_->launch(&kernel, rows);
  }

  /// Kernels that do not depend on each other, in one launch.
  template <class Kernel>
  void run_all(const std::vector<Kernel>& kernels, const Launch& rows) {
    if (voxel_count(rows.extent) > 0 && !kernels.empty())
      device_->launch_batch({kernels.data(), std::ssize(kernels)}, rows);
  }
  /// The same for the kernels make(0) ... make(count - 1).
  void run_each(std::size_t count, const auto& make, const Launch& rows) { run_all(made(count, make), rows); }

  /// Runs a reduction and returns its `count` totals over all ranks. Planes are added in order and in
  /// double precision, so the result does not depend on the number of ranks or threads.
  template <class Kernel>
  std::vector<double> sum(const Kernel& kernel, const Launch& rows, Index count) {
    return reduce({&kernel}, rows, count);
  }
  template <class Kernel>
  std::vector<double> max(const Kernel& kernel, const Launch& rows, Index count) {
    return reduce({&kernel, 1, Join::kLargest}, rows, count);
  }
  /// The totals of the reductions make(0) ... make(kernels - 1), one after another, for one launch and one
  /// wait.
  std::vector<double> reduce_each(std::size_t kernels, const auto& make, const Launch& rows, Index count,
                                  Join join = Join::kSum) {
    return reduce({made(kernels, make).data(), static_cast<Index>(kernels), join}, rows, count);
  }
  /// The same sums, left in device memory. One rank does not wait for them.
  void sum_each_into(double* totals, std::size_t kernels, const auto& make, const Launch& rows, Index count) {
    reduce_on_device({made(kernels, make).data(), static_cast<Index>(kernels), Join::kSum, totals}, rows,
                     count);
  }

 private:
  template <class Make>
  static std::vector<std::invoke_result_t<Make, std::size_t>> made(std::size_t count, const Make& make) {
    std::vector<std::invoke_result_t<Make, std::size_t>> kernels;
    kernels.reserve(count);
    for (std::size_t k = 0; k < count; ++k) kernels.push_back(make(k));
    return kernels;
  }
  std::vector<double> reduce(Batch batch, const Launch& rows, Index count);
  void reduce_on_device(const Batch& batch, const Launch& rows, Index count);
  Buffer<double> totals_by_plane(const Batch& batch, Launch rows, Index count);

  std::unique_ptr<Device> device_;
  Pool pool_;
  Profile profile_;
  Ranks ranks_;
  bool on_one_node_;
};

/// A launch over a plain list.
inline Launch over_list(Index size) { return {{1, 1, size}}; }

}  // namespace pellucid
