#include "export/study/map_sampler.hpp"

#include "core/runtime/parallel.hpp"
#include "export/report/pictures.hpp"
#include "export/tables/presence.hpp"
#include "export/tissue/counted_places.hpp"
#include "export/volumes/sources.hpp"

namespace pellucid::study {

double MapSampler::working_bytes(const Study& study) {
  // Of a map: the values, the weights, a pass of the blur, the result and a copy. Of the probes: two counts
  // and their sums.
  constexpr double kBytesPerVoxel = 22, kBytesPerProbe = 12;
  return kBytesPerVoxel * static_cast<double>(voxel_count(study.map_grid.shape)) +
         kBytesPerProbe * static_cast<double>(voxel_count(probe_grid(study.atlas).shape)) +
         static_cast<double>(study.cache_bytes());
}

MapSampler::MapSampler(const Study& study, const RegionTables& tables, const BrainVoxels& brain,
                       const Mirror* mirror, const CountedTissue& tissue,
                       const std::map<Index, std::string>& channels, int threads)
    : study_(study),
      brain_(brain),
      mirror_(mirror),
      counted_(study.animals.size()),
      common_(brain.size(), true) {
  // A probe tells little of what lies between it and the next.
  const double margin_um = std::ranges::max(tissue.probes().grid.spacing_um);
  parallel_for(std::ssize(counted_), threads, [&](Index animal, int /*thread*/) {
    if (!channels.contains(animal)) return;
    const std::vector<float> share =
        counted_share(tissue.probes(), tissue.of(animal, channels.at(animal)), brain.grid, margin_um);
    for (Index place = 0; place < brain.size(); ++place) {
      const Index cell = brain.cells[place];
      counted_[animal].push_back(
          share[brain.offsets[place]] >= 1 - kSmallShare &&
          tables.is_usable(
              cell / 2 * kSides + ipsilateral_first(cell % 2, study.animals[animal].specimen.ipsilateral),
              animal));
    }
  });
  for (std::vector<Index> group : study.cohort().members) {
    std::erase_if(group, [&](Index animal) { return !channels.contains(animal); });
    for (Index place = 0; !group.empty() && place < brain.size(); ++place) {
      const auto counts = [&](Index animal) { return is_set(counted_[animal], place, animal); };
      if (2 * std::ranges::count_if(group, counts) <= std::ssize(group)) common_[place] = false;
    }
  }
}

bool MapSampler::is_set(const std::vector<bool>& flags, Index place, Index animal) const {
  const Index at = study_.animals[animal].is_mirrored() ? mirror_->places()[place] : place;
  return at >= 0 && flags[at];
}

std::vector<float> MapSampler::ipsilateral_left(const std::vector<float>& values, Index animal) const {
  return study_.animals[animal].is_mirrored() ? mirror_->of(values) : values;
}

/// What one group lacks must not be blurred into the other's neighbouring voxels, or the two would differ
/// there.
std::vector<float> MapSampler::smoothed(const std::vector<float>& whole_grid, Index animal) const {
  const std::vector<bool>& own = counted_[animal];
  std::vector<float> result = brain_.smoothed(whole_grid, own, study_.smoothing());
  std::vector<bool> shared = own;
  for (std::size_t place = 0; place < own.size(); ++place)
    shared[place] = own[place] && is_set(common_, place, animal);
  if (shared == own) return ipsilateral_left(result, animal);
  const std::vector<float> alike = brain_.smoothed(whole_grid, shared, study_.smoothing());
  for (std::size_t place = 0; place < own.size(); ++place)
    result[place] = shared[place] ? alike[place] : result[place];
  return ipsilateral_left(result, animal);
}

std::vector<float> MapSampler::jacobian(Index animal) const {
  const Transform transform = study_.open(animal).transform;
  const auto affine_part =
      static_cast<float>(std::abs(determinant(transform.alignment().specimen_from_atlas.linear)));
  std::vector<float> result(brain_.size());
  brain_.for_each_part([&](Index first, const std::vector<Real3>& positions) {
    transform.jacobian(positions, std::span(result).subspan(first, positions.size()));
  });
  for (std::size_t place = 0; place < result.size(); ++place)
    result[place] *= counted_[animal][place] && result[place] > 0 ? affine_part : NAN;
  return ipsilateral_left(result, animal);
}

std::vector<float> MapSampler::intensity(Index animal, const Channel& channel) const {
  const Registration registration = study_.open(animal);
  return smoothed(
      report::floats_of(image_in_atlas_space(registration, channel, brain_.grid), Box::of(brain_.grid.shape)),
      animal);
}

std::vector<float> MapSampler::density(Index animal, const Density& cells) const {
  return smoothed(cells.read(), animal);
}

}  // namespace pellucid::study
