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

  /// Runs a reduction and returns its `count` totals over all ranks. Planes are added in order and in
  /// double precision, so the result does not depend on the number of ranks or threads.
  template <class Kernel>
  std::vector<double> sum(const Kernel& kernel, const Launch& rows, Index count) {
    return reduce(&kernel, rows, count, false);
  }
  template <class Kernel>
  std::vector<double> max(const Kernel& kernel, const Launch& rows, Index count) {
    return reduce(&kernel, rows, count, true);
  }

 private:
  std::vector<double> reduce(const kernels::AnyKernel& kernel, Launch rows, Index count, bool largest);

  std::unique_ptr<Device> device_;
  Pool pool_;
  Profile profile_;
  Ranks ranks_;
  bool on_one_node_;
};

/// A launch over a plain list.
inline Launch over_list(Index size) { return {{1, 1, size}}; }

}  // namespace pellucid
