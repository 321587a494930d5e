#include "export/study/map_sampler.hpp"

#include "core/runtime/error.hpp"
#include "export/report/pictures.hpp"
#include "export/tables/region_columns.hpp"
#include "export/volumes/blur.hpp"
#include "export/volumes/sources.hpp"
#include "store/transform/transform_format.hpp"

namespace pellucid::study {
namespace {

/// The budget of one open registration. Its fields get a quarter, which holds those of the usual resolution.
constexpr Index kSamplerMemoryBytes = Index{256} << 20;

}  // namespace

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
  if (offsets.empty())
    throw InputError("At {:g} µm, no voxel of a map lies in the brain. Lower export.density_um.",
                     grid.spacing_um[0]);
}

std::vector<float> BrainVoxels::spread(std::span<const double> values, float outside) const {
  std::vector<float> whole(voxel_count(grid.shape), outside);
  for (std::size_t place = 0; place < offsets.size(); ++place)
    whole[offsets[place]] = static_cast<float>(values[place]);
  return whole;
}

MapSampler::MapSampler(const Study& study, const RegionTables& tables, const BrainVoxels& brain, Index animal)
    : files_(study.animals[animal].files), brain_(brain), counted_(brain.offsets.size()) {
  const Transform transform = open().transform;
  const Grid& raw = transform.alignment().specimen_grid;
  const GridLookup raw_index(raw);
  for_each_part([&](Index first, std::vector<Real3>& positions) {
    std::vector<float> lesion(positions.size()), amendment(positions.size());
    transform.foreign(positions, lesion);
    transform.amendments(positions, amendment);
    transform.to_specimen(positions);
    for (Index i = 0; i < std::ssize(positions); ++i) {
      counted_[first + i] = tables.is_usable(brain.regions[first + i], animal) && lesion[i] < 0.5 &&
                            amendment[i] != transform_format::kNoLabel &&
                            within_stack(raw_index(positions[i]), raw.shape);
    }
  });
}

double MapSampler::working_bytes(const Grid& grid) {
  // The values, the weights, a pass of the blur and the result, and then the caches.
  constexpr double kBytesPerVoxel = 16;
  return kBytesPerVoxel * static_cast<double>(voxel_count(grid.shape)) + kSamplerMemoryBytes / 2.0;
}

Registration MapSampler::open() const { return {files_, Context{{}, Log::silent(), 1, kSamplerMemoryBytes}}; }

void MapSampler::for_each_part(const std::function<void(Index, std::vector<Real3>&)>& work) const {
  constexpr Index kPlacesInPart = 30'000;
  const Index places = std::ssize(brain_.offsets);
  const Tiling voxels{Box::of(brain_.grid.shape), {1, 1, 1}};
  const Affine um_from_index = brain_.grid.um_from_index();
  std::vector<Real3> positions;
  for (Index first = 0; first < places; first += kPlacesInPart) {
    positions.clear();
    for (Index place = first; place < std::min(first + kPlacesInPart, places); ++place)
      positions.push_back(um_from_index(to_real(voxels.tile(brain_.offsets[place]).begin)));
    work(first, positions);
  }
}

std::vector<bool> MapSampler::counted_in(const Channel& channel) const {
  std::vector<bool> counted = counted_;
  if (!channel.specimen_from_channel) return counted;
  const Grid own = VolumeReader(channel.file).grid(0);
  const Transform transform = open().transform.for_stack(own, *channel.specimen_from_channel);
  const GridLookup own_index(own);
  for_each_part([&](Index first, std::vector<Real3>& positions) {
    transform.to_specimen(positions);
    for (Index i = 0; i < std::ssize(positions); ++i) {
      if (!within_stack(own_index(positions[i]), own.shape)) counted[first + i] = false;
    }
  });
  return counted;
}

std::vector<float> MapSampler::smoothed(std::vector<float> whole_grid,
                                        const std::vector<bool>& counted) const {
  // A mean over the voxels that count, so that a map does not fade towards their edge.
  const Box all = Box::of(brain_.grid.shape);
  Window<float> sums{all, std::move(whole_grid)}, weights{all, std::vector<float>(all.count())};
  for (std::size_t place = 0; place < counted.size(); ++place) {
    const Index at = brain_.offsets[place];
    weights.values[at] = counted[place] && std::isfinite(sums.values[at]) ? 1 : 0;
  }
  for (Index at = 0; at < all.count(); ++at) sums.values[at] = weights.values[at] > 0 ? sums.values[at] : 0;
  for (Window<float>* window : {&sums, &weights}) {
    for (int axis = 0; axis < 3; ++axis)
      *window = blurred(*window, axis, all.along(axis), gaussian_weights(kSmoothing));
  }
  std::vector<float> result(counted.size(), NAN);
  for (std::size_t place = 0; place < result.size(); ++place) {
    if (counted[place])
      result[place] = sums.values[brain_.offsets[place]] / weights.values[brain_.offsets[place]];
  }
  return result;
}

std::vector<float> MapSampler::jacobian() const {
  const Transform transform = open().transform;
  const auto affine_part =
      static_cast<float>(std::abs(determinant(transform.alignment().specimen_from_atlas.linear)));
  std::vector<float> result(counted_.size());
  for_each_part([&](Index first, const std::vector<Real3>& positions) {
    transform.jacobian(positions, std::span(result).subspan(first, positions.size()));
  });
  for (std::size_t place = 0; place < result.size(); ++place)
    result[place] *= counted_[place] && result[place] > 0 ? affine_part : NAN;
  return result;
}

std::vector<float> MapSampler::intensity(const Channel& channel) const {
  return smoothed(
      report::floats_of(image_in_atlas_space(open(), channel, brain_.grid), Box::of(brain_.grid.shape)),
      counted_in(channel));
}

std::vector<float> MapSampler::density(const Density& cells) const {
  return smoothed(cells.read(), counted_in(cells.channel));
}

}  // namespace pellucid::study
