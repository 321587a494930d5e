#include <cmath>

#include "export/formats/pieces.hpp"
#include "export/volumes/exports.hpp"

namespace pellucid {
namespace {

constexpr Index kMegabyte = Index{1} << 20;

Index voxels_at(const Grid& grid, double resolution_um) {
  return voxel_count(grid_at_resolution(grid, resolution_um).shape);
}

/// Deflate shrinks constant bytes a thousandfold at best, and a boundary costs a few bytes in each row. A
/// row crosses at most one for every few atlas voxels.
Index runs_bytes(const Grid& grid, const Grid& atlas, Index bytes_per_voxel) {
  const double atlas_voxels = grid.extent_um()[2] / std::ranges::min(atlas.spacing_um);
  const Index boundaries = std::min<Index>(std::llround(atlas_voxels / 5), grid.shape[2] / 2) + 1;
  return voxel_count(grid.shape) * bytes_per_voxel / 500 + grid.shape[0] * grid.shape[1] * boundaries * 4 +
         kMegabyte;
}

}  // namespace

Index ExportSizes::memory_bytes(Index budget_bytes, int threads) const {
  // Labels and hemispheres. The fields, on their much coarser grid, add little.
  const Index everything_cached = voxel_count(atlas.shape) * 8;
  const Index per_thread = std::min(32 * kMegabyte, 8 * kMegabyte + voxel_count(specimen.shape) / 100);
  const Index slab = kSlabPlanes * specimen.shape[1] * specimen.shape[2] * 4;
  return std::min(Registration::cache_bytes(budget_bytes), everything_cached) +
         2 * std::min(slab_budget(budget_bytes), slab) + threads * per_thread;
}

Index ExportSizes::labels_bytes(double resolution_um, VolumeFormat format) const {
  const Grid grid = grid_at_resolution(specimen, resolution_um);
  const Index labels = runs_bytes(grid, atlas, sizeof(Label));
  switch (format) {
    case VolumeFormat::kHdf5:
      return labels * 4 / 3;
    case VolumeFormat::kNifti:
      return labels * 3;
    case VolumeFormat::kOmeZarr:
      return labels * 2 + voxel_count(grid.shape) * voxel_bytes(specimen_type);
    default:
      return labels;
  }
}

Index ExportSizes::hemispheres_bytes(double resolution_um) const {
  return runs_bytes(grid_at_resolution(specimen, resolution_um), atlas, 1) / 2;
}

Index ExportSizes::jacobian_bytes(double resolution_um) const {
  return in_atlas_space_bytes(resolution_um, VoxelType::kFloat32);
}

Index ExportSizes::in_atlas_space_bytes(double resolution_um, VoxelType type) const {
  return voxels_at(atlas, resolution_um) * voxel_bytes(type);
}

Index ExportSizes::structure_bytes(VoxelType type) const {
  return voxel_count(specimen.shape) * voxel_bytes(type) / 10;
}

Index ExportSizes::ants_bytes() const {
  const Index fields = voxel_count(atlas.shape) * 2 * 3 * 4;
  return fields + voxel_count(atlas.shape) * 4 +
         voxels_at(specimen, std::ranges::min(atlas.spacing_um)) * voxel_bytes(specimen_type);
}

Index ExportSizes::brainreg_bytes(Index further_channels) const {
  const Index downsampled = voxels_at(specimen, std::ranges::min(atlas.spacing_um));
  return downsampled * 3 * 4 + (further_channels + 1) * (downsampled + voxel_count(atlas.shape)) * 2;
}

}  // namespace pellucid
