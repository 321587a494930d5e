#include "solver/operators/engine.hpp"

namespace pellucid {

Engine::Engine(std::unique_ptr<Device> device, const Ranks& ranks)
    : device_(std::move(device)),
      pool_(*device_),
      profile_(*device_),
      ranks_(ranks),
      on_one_node_(ranks.size() == 1 || ranks.node().size == ranks.size()) {}

Buffer<double> Engine::totals_by_plane(const Batch& batch, Launch rows, Index count) {
  Buffer<double> totals = allocate<double>(batch.count * rows.extent[0] * count);
  rows.totals = totals.data();
  rows.totals_per_plane = count;
  if (voxel_count(rows.extent) > 0) {
    device_->launch_batch(batch, rows);
    return totals;
  }
  const double nothing = batch.join == Join::kLargest ? -HUGE_VAL : 0;
  run(kernels::Fill<double>{totals.data(), nothing}, over_list(totals.size()));
  if (batch.joined != nullptr)
    run(kernels::Fill<double>{batch.joined, nothing}, over_list(batch.count * count));
  return totals;
}

std::vector<double> Engine::reduce(Batch batch, const Launch& rows, Index count) {
  const Index size = batch.count * count, planes = rows.extent[0];
  if (ranks_.size() == 1) {
    Buffer<double> joined = allocate<double>(size);
    batch.joined = joined.data();
    totals_by_plane(batch, rows, count);
    return download(joined);
  }
  batch.joined = nullptr;
  const std::vector<double> by_kernel = download(totals_by_plane(batch, rows, count));
  const auto timed = section("reduction_communication");
  profile_.count_sent(std::ssize(by_kernel) * Index{sizeof(double)});
  std::vector<double> by_plane(by_kernel.size());
  for (Index k = 0; k < batch.count * planes; ++k)
    std::copy_n(&by_kernel[k * count], count, &by_plane[k % planes * size + k / planes * count]);
  by_plane = ranks_.gather_all(by_plane);
  std::vector<double> joined(size, batch.join == Join::kLargest ? -HUGE_VAL : 0);
  for (Index k = 0; k < std::ssize(by_plane); ++k) {
    double& total = joined[k % size];
    total = batch.join == Join::kLargest ? std::max(total, by_plane[k]) : total + by_plane[k];
  }
  return joined;
}

void Engine::reduce_on_device(const Batch& batch, const Launch& rows, Index count) {
  if (ranks_.size() == 1) {
    totals_by_plane(batch, rows, count);
    return;
  }
  const std::vector<double> joined = reduce(batch, rows, count);
  device_->upload(batch.joined, joined.data(), std::ssize(joined) * Index{sizeof(double)});
}

}  // namespace pellucid
