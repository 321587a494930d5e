#include "export/points/density.hpp"

#include <cmath>
#include <cstring>

#include "core/runtime/progress.hpp"
#include "export/points/point_batch.hpp"
#include "export/tables/presence.hpp"
#include "export/tissue/counted_places.hpp"
#include "store/transform/trilinear.hpp"

namespace pellucid {
namespace {

/// Points per voxel of a grid in atlas space.
struct Histogram {
  Grid grid;
  std::vector<std::uint32_t> counts = std::vector<std::uint32_t>(voxel_count(grid.shape));
  /// The share of each voxel's brain that counts, and NaN outside the brain. Empty if all of it does.
  std::vector<float> tissue{};

  /// The voxel nearest to a position along one axis. The grid may end up to half a voxel short of the atlas.
  Index nearest(int axis, double um) const {
    const double index = std::floor((um - grid.origin_um[axis]) / grid.spacing_um[axis] + 0.5);
    return std::clamp<Index>(static_cast<Index>(index), 0, grid.shape[axis] - 1);
  }

  void add(const Real3& um) {
    ++counts[Box::of(grid.shape).offset({nearest(0, um[0]), nearest(1, um[1]), nearest(2, um[2])})];
  }

  /// Points per mm³ in a voxel of `target`, which is this grid or a coarser level of it.
  float density(const Grid& target, const Index3& voxel) const {
    Box covered;
    for (int axis = 0; axis < 3; ++axis) {
      const double centre =
          target.origin_um[axis] + static_cast<double>(voxel[axis]) * target.spacing_um[axis];
      const double reach = (target.spacing_um[axis] - grid.spacing_um[axis]) / 2;
      covered.begin[axis] = nearest(axis, centre - reach);
      covered.end[axis] = nearest(axis, centre + reach) + 1;
    }
    double sum = 0, brain = 0, counted = 0;
    for_each_voxel(covered, [&](const Index3& i) {
      const Index at = Box::of(grid.shape).offset(i);
      sum += counts[at];
      if (tissue.empty() || std::isnan(tissue[at])) return;
      ++brain;
      counted += tissue[at];
    });
    // Under this share, a voxel says more about the edge of its tissue than about its points.
    constexpr double kLeastShare = 0.5;
    const double share = counted >= (1 - kSmallShare) * brain ? 1 : counted / brain;
    if (share < kLeastShare && sum == 0) return NAN;
    return static_cast<float>(sum / (std::max(share, kLeastShare) * target.voxel_volume_um3() * 1e-9));
  }
};

void count_and_write(const Registration& stack, const std::filesystem::path& points, Histogram histogram,
                     const Destination& destination, const Context& context) {
  for_each_counted_point(stack, points, context,
                         [&](const Real3& atlas_um, const Site& /*site*/) { histogram.add(atlas_um); });
  OutputVolume volume{histogram.grid, Orientation(), VoxelType::kFloat32};
  volume.voxels = [&](const Grid& grid, const Box& box, std::span<std::byte> values) {
    for_each_voxel(box, [&](const Index3& voxel) {
      const float density = histogram.density(grid, voxel);
      std::memcpy(&values[box.offset(voxel) * sizeof density], &density, sizeof density);
    });
  };
  Context alone = context;
  alone.ranks = {};
  write_volume(volume, destination, alone);
}

}  // namespace

void check_density_fits(const Grid& atlas, double resolution_um, Index memory_bytes) {
  const Real3 shape = to_real(grid_at_resolution(atlas, resolution_um).shape);
  // Half of the memory belongs to the registration's caches. The rest holds the counts, and the tissue's
  // share with its denominator.
  const double needed = 2 * shape[0] * shape[1] * shape[2] * (sizeof(std::uint32_t) + 2 * sizeof(float));
  if (needed <= static_cast<double>(memory_bytes)) return;
  throw InputError(
      "A density map at {} µm needs {}, but there is {}. Raise export.density_um or resources.memory_gb.",
      resolution_um, format_bytes(needed), format_bytes(static_cast<double>(memory_bytes)));
}

void write_density(const Registration& registration, const std::filesystem::path& points,
                   double resolution_um, const Destination& destination, const Context& context) {
  check_density_fits(registration.atlas.grid(), resolution_um, context.memory_bytes);
  count_and_write(registration, points, {grid_at_resolution(registration.atlas.grid(), resolution_um)},
                  destination, context);
}

void write_density(const Registration& registration, const Channel& channel,
                   const std::filesystem::path& points, double resolution_um, const Destination& destination,
                   const Context& context) {
  check_density_fits(registration.atlas.grid(), resolution_um, context.memory_bytes);
  Histogram histogram{grid_at_resolution(registration.atlas.grid(), resolution_um)};
  const BrainVoxels probes(registration.atlas, probe_grid(registration.atlas));
  const std::vector<bool> counted = CountedPlaces(registration, probes).counted(channel);
  if (std::ranges::count(counted, false) > 0)
    histogram.tissue = counted_share(probes, counted, histogram.grid, 0);
  count_and_write({registration, channel, context}, points, std::move(histogram), destination, context);
}

}  // namespace pellucid
