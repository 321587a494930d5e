#include "export/volumes/sources.hpp"

#include "export/formats/pieces.hpp"
#include "export/volumes/pyramid_sampler.hpp"

namespace pellucid {

OutputVolume label_volume(const Registration& registration, const Grid& grid) {
  return {grid,
          registration.alignment().orientation,
          VoxelType::kUint32,
          {},
          [&registration](const Grid& level, const Box& box) {
            return registration.labels.label_runs(level, box);
          },
          registration.specimen_placement(),
          std::bind_front(&LabelEngine::has_spooled, &registration.labels)};
}

OutputVolume relabelled_volume(const Registration& registration, const Grid& grid, VoxelType type,
                               std::function<Label(Label)> replacement) {
  return {grid,
          registration.alignment().orientation,
          type,
          {},
          [&registration, replacement = std::move(replacement)](const Grid& level, const Box& box) {
            Runs runs;
            for (const Run& run : registration.labels.label_runs(level, box)) {
              append(runs, run.length, replacement(run.value));
            }
            return runs;
          },
          registration.specimen_placement()};
}

OutputVolume hemisphere_volume(const Registration& registration, const Grid& grid) {
  return {grid,
          registration.alignment().orientation,
          VoxelType::kUint8,
          {},
          [&registration](const Grid& level, const Box& box) {
            Runs runs;
            for (const SiteRun& run : registration.labels.site_runs(level, box)) {
              append(runs, run.length, static_cast<Label>(run.site.side));
            }
            return runs;
          },
          registration.specimen_placement()};
}

OutputVolume image_in_specimen_space(const Registration& registration, const VolumeReader& channel,
                                     const Grid& grid) {
  const PyramidSampler resampler(channel, registration.specimen_grid(), nullptr);
  return {grid, registration.alignment().orientation, channel.info().type, resampler,
          {},   registration.specimen_placement()};
}

OutputVolume image_in_atlas_space(const Registration& registration, const VolumeReader& channel,
                                  const Grid& grid) {
  return {grid,
          {},
          channel.info().type,
          PyramidSampler(channel, registration.specimen_grid(), &registration.transform)};
}

OutputVolume image_in_specimen_space(const Registration& registration, const Channel& channel,
                                     const Grid& grid) {
  const VolumeReader image(channel.file);
  OutputVolume volume = image_in_specimen_space(registration, image, grid);
  if (!channel.specimen_from_channel) return volume;
  volume.voxels = PyramidSampler(image, image.grid(0),
                                 PyramidSampler::Route::through(channel.specimen_from_channel->inverse()),
                                 PyramidSampler::Values::kBlended);
  return volume;
}

OutputVolume image_in_atlas_space(const Registration& registration, const Channel& channel,
                                  const Grid& grid) {
  const VolumeReader image(channel.file);
  const Grid raw = channel.specimen_from_channel ? image.grid(0) : registration.specimen_grid();
  const auto route = PyramidSampler::Route::to_specimen(
      channel.specimen_from_channel ? registration.transform.for_stack(raw, *channel.specimen_from_channel)
                                    : registration.transform);
  const PyramidSampler::Values values = PyramidSampler::averaging(image, raw, route.roughly, grid);
  return {grid, {}, PyramidSampler::type_of(image, values), PyramidSampler(image, raw, route, values)};
}

OutputVolume held_volume(const Grid& grid, const Orientation& orientation, VoxelType type,
                         std::span<const std::byte> values) {
  return {grid, orientation, type, [=](const Grid& level, const Box& box, std::span<std::byte> bytes) {
            const Affine held_from_level = grid.index_from_um() * level.um_from_index();
            const Index size = voxel_bytes(type);
            for_each_voxel(box, [&](const Index3& voxel) {
              const Index3 nearest = nearest_voxel(held_from_level(to_real(voxel)), grid.shape);
              std::copy_n(&values[Box::of(grid.shape).offset(nearest) * size], size,
                          &bytes[box.offset(voxel) * size]);
            });
          }};
}

OutputVolume pointwise_volume(const Grid& grid, const Orientation& orientation,
                              std::function<void(std::span<Real3>, std::span<float>)> values_at) {
  return {grid, orientation, VoxelType::kFloat32,
          [values_at = std::move(values_at)](const Grid& level, const Box& box, std::span<std::byte> bytes) {
            const Tiling planes{box, {1, box.shape()[1], box.shape()[2]}};
            for (Index z = 0; z < planes.count(); ++z) {
              std::vector<Real3> positions = positions_in(level, planes.tile(z));
              values_at(positions, values_in<float>(bytes).subspan(z * positions.size(), positions.size()));
            }
          }};
}

OutputVolume turned(const OutputVolume& volume, const Orientation& orientation) {
  Index3 source_axis{};
  std::array<bool, 3> flipped{};
  Grid grid;
  const Index3 axis_along = volume.orientation.to_anatomical(Index3{0, 1, 2});
  for (int axis = 0; axis < 3; ++axis) {
    const auto source = static_cast<int>(source_axis[axis] = axis_along[orientation.anatomical_axis(axis)]);
    flipped[axis] = orientation.flipped(axis) != volume.orientation.flipped(source);
    grid.shape[axis] = volume.grid.shape[source];
    grid.spacing_um[axis] = volume.grid.spacing_um[source];
  }
  const auto source_of = [=](const Index3& voxel) {
    Index3 source{};
    for (int axis = 0; axis < 3; ++axis) {
      source[source_axis[axis]] = flipped[axis] ? grid.shape[axis] - 1 - voxel[axis] : voxel[axis];
    }
    return source;
  };
  return {grid, orientation, volume.type, [=](const Grid&, const Box& box, std::span<std::byte> bytes) {
            const Index3 first = source_of(box.begin);
            const Index3 last = source_of({box.end[0] - 1, box.end[1] - 1, box.end[2] - 1});
            Box source;
            for (int axis = 0; axis < 3; ++axis) {
              source.begin[axis] = std::min(first[axis], last[axis]);
              source.end[axis] = std::max(first[axis], last[axis]) + 1;
            }
            std::vector<std::byte> voxels = voxels_of(volume, volume.grid, source);
            visit_voxel_type(volume.type, [&]<class T>(T) {
              T* to = values_in<T>(bytes).data();
              const std::span<T> from = values_in<T>(voxels);
              for_each_voxel(box, [&](const Index3& i) { *to++ = from[source.offset(source_of(i))]; });
            });
          }};
}

std::vector<Real3> positions_in(const Grid& grid, const Box& box) {
  const Affine um_from_index = grid.um_from_index();
  std::vector<Real3> positions;
  positions.reserve(box.count());
  for_each_voxel(box, [&](const Index3& i) { positions.push_back(um_from_index(to_real(i))); });
  return positions;
}

}  // namespace pellucid
