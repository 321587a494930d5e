#include "export/registration.hpp"

#include <cmath>

namespace pellucid {
namespace {

Index label_cache_bytes(Index memory_bytes) {
  return std::clamp(memory_bytes / 4, Index{24} << 20, Index{450} << 20);
}

/// A map of 512³ nodes outgrows the labels' share, and would be read again and again. A smaller one never
/// fills more.
Index transform_cache_bytes(Index memory_bytes) {
  constexpr Index kBudgetPerCache = 8;
  return std::max(label_cache_bytes(memory_bytes), memory_bytes / kBudgetPerCache);
}

}  // namespace

Index Registration::cache_bytes(Index memory_bytes) {
  return label_cache_bytes(memory_bytes) + transform_cache_bytes(memory_bytes);
}

Registration::Registration(const RegistrationFiles& files, const Context& context)
    : transform(files.transform, transform_cache_bytes(context.memory_bytes)),
      atlas(files.atlas),
      specimen(files.specimen),
      labels(transform, atlas, label_cache_bytes(context.memory_bytes)) {}

Registration::Registration(const Registration& of_specimen, const Channel& channel, const Context& context)
    : transform(of_specimen.transform),
      atlas(of_specimen.atlas),
      specimen(of_specimen.specimen),
      labels(of_specimen.labels) {
  if (channel.specimen_from_channel) {
    specimen = VolumeReader(channel.file);
    transform = transform.for_stack(specimen.grid(0), *channel.specimen_from_channel);
    labels = LabelEngine(transform, atlas, label_cache_bytes(context.memory_bytes) / 2);
  }
  if (channel.spool) labels.use_spool(channel.spool);
}

Registration::Registration(const Registration& of_atlas, const Atlas& parcels, const Context& context)
    : transform(of_atlas.transform),
      atlas(parcels),
      specimen(of_atlas.specimen),
      labels(transform, of_atlas.atlas, parcels, label_cache_bytes(context.memory_bytes) / 2) {}

std::optional<Placement> Registration::specimen_placement() const {
  std::optional<Placement> placement = specimen.info().placement;
  if (placement) placement->ras_mm = placement->ras_mm * specimen_grid().index_from_um();
  return placement;
}

Grid grid_at_resolution(const Grid& grid, double resolution_um) {
  if (resolution_um == 0) return grid;
  Index3 shape{};
  for (int axis = 0; axis < 3; ++axis)
    shape[axis] = std::max<Index>(std::llround(grid.extent_um()[axis] / resolution_um), 1);
  return regridded(grid, shape, {resolution_um, resolution_um, resolution_um});
}

}  // namespace pellucid
