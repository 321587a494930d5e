#include "solver/device/device.hpp"

#include "solver/device/pool.hpp"

namespace pellucid {

std::vector<kernels::JoinTotals> Batch::joins(const Launch& rows) const {
  const Index planes = rows.extent[0], each = rows.totals_per_plane;
  std::vector<kernels::JoinTotals> all;
  all.reserve(count);
  for (Index k = 0; k < count; ++k)
    all.push_back({joined + k * each, rows.totals + k * planes * each, planes, each, join == Join::kLargest});
  return all;
}

void LocalFft::forward_all(std::span<const float* const> real, std::span<float* const> spectra, float scale) {
  for (std::size_t k = 0; k < real.size(); ++k) forward(real[k], spectra[k], scale);
}

void LocalFft::inverse_all(std::span<const float* const> spectra, float* scratch,
                           std::span<float* const> real) {
  for (std::size_t k = 0; k < real.size(); ++k) inverse(spectra[k], scratch, real[k]);
}

void Device::launch_batch(const Batch& batch, const Launch& rows) {
  const Index totals = rows.extent[0] * rows.totals_per_plane;
  if (totals > 0) {
    const kernels::Fill<double> clear{rows.totals, batch.join == Join::kLargest ? -HUGE_VAL : 0};
    launch(&clear, {{1, 1, batch.count * totals}});
  }
  for (Index k = 0; k < batch.count; ++k)
    launch(batch[k], {rows.extent, rows.columns, rows.totals + k * totals, rows.totals_per_plane});
  join_planes(batch, rows);
}

void Device::join_planes(const Batch& batch, const Launch& rows) {
  if (batch.joined != nullptr)
    launch_batch({batch.joins(rows).data(), batch.count}, {{1, 1, rows.totals_per_plane}});
}

void Device::trim_pools() {
  for (Pool* pool : pools_) pool->trim();
}

}  // namespace pellucid
