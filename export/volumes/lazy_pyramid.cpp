#include "export/volumes/lazy_pyramid.hpp"

#include <limits>

#include "export/formats/pieces.hpp"
#include "export/segments/mask_volume.hpp"
#include "export/volumes/sources.hpp"
#include "export/volumes/warp.hpp"

namespace pellucid {
namespace {

using SharedRegistration = std::shared_ptr<const Registration>;

std::vector<Grid> level_grids(const VolumeReader& stored) {
  std::vector<Grid> grids(stored.levels().size());
  for (int level = 0; level < std::ssize(grids); ++level) grids[level] = stored.grid(level);
  return grids;
}

/// `volume` refers to the registration, so that is kept with it.
LazyPyramid computed_pyramid(const SharedRegistration& registration, const OutputVolume& volume) {
  const std::vector<Grid> levels = level_grids(registration->specimen);
  return {levels, volume.type, [registration, volume, levels](int level, const Box& box) {
            return voxels_of(volume, levels[level], box);
          }};
}

}  // namespace

LazyPyramid LazyPyramid::image(const VolumeReader& stored) {
  return {level_grids(stored), stored.info().type, [stored](int level, const Box& box) {
            std::vector<std::byte> values(box.count() * voxel_bytes(stored.info().type));
            stored.read(level, box, std::span(values));
            return values;
          }};
}

LazyPyramid LazyPyramid::labels(const SharedRegistration& registration) {
  return computed_pyramid(registration, label_volume(*registration, registration->specimen_grid()));
}

LazyPyramid LazyPyramid::hemispheres(const SharedRegistration& registration) {
  return computed_pyramid(registration, hemisphere_volume(*registration, registration->specimen_grid()));
}

LazyPyramid LazyPyramid::atlas_template(const SharedRegistration& registration) {
  const VolumeReader& image = registration->atlas.template_volume();
  const Covering covering = Covering::of(image.info().shape, image.info().orientation.value_or(Orientation{}),
                                         registration->atlas.grid(), {});
  return computed_pyramid(registration,
                          warped_volume(*registration, image, covering, Space::kSpecimen,
                                        registration->specimen_grid(), PyramidSampler::Values::kBlended));
}

LazyPyramid LazyPyramid::mask(const SegmentReader& mask, const VolumeReader& channel) {
  const std::vector<Grid> levels = level_grids(channel);
  return {levels, VoxelType::kUint8,
          [volume = mask_volume(mask, levels[0], {}), levels](int level, const Box& box) {
            return voxels_of(volume, levels[level], box);
          }};
}

LazyPyramid LazyPyramid::uncertainty(const SharedRegistration& registration) {
  const auto values_at = [&of = *registration](std::span<Real3> positions, std::span<float> values) {
    of.transform.to_atlas(positions);
    of.transform.uncertainty_um(positions, values);
    std::vector<Site> sites(positions.size());
    of.labels.sites_at(positions, sites);
    for (std::size_t i = 0; i < sites.size(); ++i) {
      if (sites[i].label == 0) values[i] = std::numeric_limits<float>::quiet_NaN();
    }
  };
  return computed_pyramid(registration, pointwise_volume(registration->specimen_grid(),
                                                         registration->alignment().orientation, values_at));
}

}  // namespace pellucid
