#include "export/study/map_sampler.hpp"

#include "export/report/pictures.hpp"
#include "export/tables/presence.hpp"
#include "export/tables/region_columns.hpp"
#include "export/tissue/counted_places.hpp"
#include "export/volumes/blur.hpp"
#include "export/volumes/sources.hpp"

namespace pellucid::study {

double MapSampler::working_bytes(const Study& study) {
  // Of a map: the values, the weights, a pass of the blur and the result. Of the probes: two counts and their
  // sums.
  constexpr double kBytesPerVoxel = 16, kBytesPerProbe = 12;
  return kBytesPerVoxel * static_cast<double>(voxel_count(study.map_grid.shape)) +
         kBytesPerProbe * static_cast<double>(voxel_count(probe_grid(study.atlas).shape)) +
         static_cast<double>(study.cache_bytes());
}

std::vector<bool> MapSampler::counted_in(const std::string& channel) const {
  // A probe tells little of what lies between it and the next.
  const double margin_um = std::ranges::max(tissue_.probes().grid.spacing_um);
  const std::vector<float> share =
      counted_share(tissue_.probes(), tissue_.of(animal_, channel), brain_.grid, margin_um);
  std::vector<bool> counted(brain_.size());
  for (Index place = 0; place < brain_.size(); ++place) {
    const Index cell = brain_.cells[place];
    counted[place] = share[brain_.offsets[place]] >= 1 - kSmallShare &&
                     tables_.is_usable(cell / 2 * std::ssize(kSideNames) + cell % 2, animal_);
  }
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
  const Transform transform = study_.open(animal_).transform;
  const auto affine_part =
      static_cast<float>(std::abs(determinant(transform.alignment().specimen_from_atlas.linear)));
  std::vector<float> result(brain_.size());
  brain_.for_each_part([&](Index first, const std::vector<Real3>& positions) {
    transform.jacobian(positions, std::span(result).subspan(first, positions.size()));
  });
  const std::vector<bool> counted = counted_in(study_.animals[animal_].channels.front().name);
  for (std::size_t place = 0; place < result.size(); ++place)
    result[place] *= counted[place] && result[place] > 0 ? affine_part : NAN;
  return result;
}

std::vector<float> MapSampler::intensity(const Channel& channel) const {
  const Registration registration = study_.open(animal_);
  return smoothed(
      report::floats_of(image_in_atlas_space(registration, channel, brain_.grid), Box::of(brain_.grid.shape)),
      counted_in(channel.name));
}

std::vector<float> MapSampler::density(const Density& cells) const {
  return smoothed(cells.read(), counted_in(cells.channel));
}

}  // namespace pellucid::study
