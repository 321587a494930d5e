#include "export/study/map_sampler.hpp"

#include "core/runtime/parallel.hpp"
#include "export/report/pictures.hpp"
#include "export/tables/region_columns.hpp"
#include "export/volumes/blur.hpp"
#include "export/volumes/sources.hpp"
#include "store/transform/transform_format.hpp"

namespace pellucid::study {

BrainVoxels::BrainVoxels(const Study& study) : grid(study.map_grid) {
  const Grid& source = study.atlas.grid();
  const Affine source_from_voxel = source.index_from_um() * grid.um_from_index();
  Box band;
  std::vector<Label> labels;
  std::vector<Hemisphere> sides;
  for_each_voxel(Box::of(grid.shape), [&](const Index3& voxel) {
    Index3 nearest{};
    for (int axis = 0; axis < 3; ++axis)
      nearest[axis] =
          std::clamp<Index>(std::llround(source_from_voxel(to_real(voxel))[axis]), 0, source.shape[axis] - 1);
    if (!band.contains(nearest)) {
      band = Tiling{Box::of(source.shape), {kSlabPlanes, source.shape[1], source.shape[2]}}.tile(nearest[0] /
                                                                                                 kSlabPlanes);
      labels.resize(band.count());
      sides.resize(band.count());
      study.atlas.read_labels(band, labels);
      study.atlas.read_hemispheres(band, sides);
    }
    const Index at = band.offset(nearest);
    if (labels[at] == 0) return;
    offsets.push_back(Box::of(grid.shape).offset(voxel));
    regions.push_back(study.atlas.ontology().index_of(labels[at]) * std::ssize(kSideNames) +
                      (sides[at] == Hemisphere::kRight ? 1 : 0));
  });
}

std::vector<float> BrainVoxels::spread(std::span<const double> values, float outside) const {
  std::vector<float> whole(voxel_count(grid.shape), outside);
  for (std::size_t place = 0; place < offsets.size(); ++place)
    whole[offsets[place]] = static_cast<float>(values[place]);
  return whole;
}

MapSampler::MapSampler(const Study& study, const RegionTables& tables, const BrainVoxels& brain, Index animal,
                       const Context& context)
    : tables_(tables),
      brain_(brain),
      animal_(animal),
      registration_(study.animals[animal].files, context),
      threads_(context.threads) {}

void MapSampler::for_each_part(const std::function<void(Index, std::vector<Real3>&)>& work) const {
  constexpr Index kPlacesInPart = 30'000;
  const Index places = std::ssize(brain_.offsets), parts = ceil_div(places, kPlacesInPart);
  const Tiling voxels{Box::of(brain_.grid.shape), {1, 1, 1}};
  const Affine um_from_index = brain_.grid.um_from_index();
  parallel_for(parts, threads_, [&](Index part, int /*thread*/) {
    const Range mine = split(places, parts, part);
    std::vector<Real3> positions;
    for (Index place = mine.begin; place < mine.end; ++place)
      positions.push_back(um_from_index(to_real(voxels.tile(brain_.offsets[place]).begin)));
    work(mine.begin, positions);
  });
}

std::vector<float> MapSampler::counted_in(const Channel& channel) const {
  const Transform& transform = registration_.transform;
  const Grid &raw = registration_.specimen_grid(),
             own = channel.specimen_from_channel ? VolumeReader(channel.file).grid(0) : raw;
  const Affine raw_from_um = raw.index_from_um(),
               own_from_um = own.index_from_um() * channel.specimen_from_channel.value_or(Affine{}).inverse();
  std::vector<float> counted(brain_.offsets.size());
  for_each_part([&](Index first, std::vector<Real3>& positions) {
    std::vector<float> lesion(positions.size()), amendment(positions.size());
    transform.foreign(positions, lesion);
    transform.amendments(positions, amendment);
    transform.to_specimen(positions);
    for (Index i = 0; i < std::ssize(positions); ++i) {
      const bool counts = tables_.is_usable(brain_.regions[first + i], animal_) && lesion[i] < 0.5 &&
                          amendment[i] != transform_format::kNoLabel &&
                          within_stack(raw_from_um(positions[i]), raw.shape) &&
                          within_stack(own_from_um(positions[i]), own.shape);
      counted[first + i] = counts ? 1 : NAN;
    }
  });
  return counted;
}

std::vector<float> MapSampler::smoothed(std::vector<float> whole_grid,
                                        const std::vector<float>& counted) const {
  // A mean over the voxels that count, so that a map does not fade towards their edge.
  const Box all = Box::of(brain_.grid.shape);
  std::array<Window<float>, 2> sums{{{all, std::move(whole_grid)}, {all, std::vector<float>(all.count())}}};
  auto& [values, weights] = sums;
  for (std::size_t place = 0; place < counted.size(); ++place) {
    const Index at = brain_.offsets[place];
    weights.values[at] = std::isfinite(counted[place] * values.values[at]) ? 1 : 0;
  }
  for (Index at = 0; at < all.count(); ++at)
    values.values[at] = weights.values[at] > 0 ? values.values[at] : 0;
  parallel_for(2, threads_, [&](Index which, int /*thread*/) {
    for (int axis = 0; axis < 3; ++axis)
      sums[which] = blurred(sums[which], axis, all.along(axis), gaussian_weights(kSmoothing));
  });
  std::vector<float> result = counted;
  for (std::size_t place = 0; place < result.size(); ++place)
    result[place] *= values.values[brain_.offsets[place]] / weights.values[brain_.offsets[place]];
  return result;
}

std::vector<float> MapSampler::jacobian() const {
  const auto affine_part =
      static_cast<float>(std::abs(determinant(registration_.alignment().specimen_from_atlas.linear)));
  std::vector<float> result = counted_in({});
  for_each_part([&](Index first, const std::vector<Real3>& positions) {
    std::vector<float> values(positions.size());
    registration_.transform.jacobian(positions, values);
    for (Index i = 0; i < std::ssize(values); ++i)
      result[first + i] *= values[i] > 0 ? affine_part * values[i] : NAN;
  });
  return result;
}

std::vector<float> MapSampler::intensity(const Channel& channel) const {
  const Index3& shape = brain_.grid.shape;
  const OutputVolume image = image_in_atlas_space(registration_, channel, brain_.grid);
  const Tiling slabs{Box::of(shape), {kSlabPlanes, shape[1], shape[2]}};
  std::vector<float> values(voxel_count(shape));
  parallel_for(slabs.count(), threads_, [&](Index number, int /*thread*/) {
    const Box slab = slabs.tile(number);
    std::ranges::copy(report::floats_of(image, slab), &values[slabs.whole.offset(slab.begin)]);
  });
  return smoothed(std::move(values), counted_in(channel));
}

std::vector<float> MapSampler::density(const Density& cells) const {
  return smoothed(cells.read(), counted_in(cells.channel));
}

}  // namespace pellucid::study
