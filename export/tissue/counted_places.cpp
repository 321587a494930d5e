#include "export/tissue/counted_places.hpp"

#include "export/tissue/zeros.hpp"

namespace pellucid {
namespace {

/// The caches of the labels with which a channel's zeros are judged.
constexpr Index kJudgingBytes = Index{64} << 20;

/// The sums of a window over ranges along one axis, which becomes as long as there are ranges.
Window<float> summed_over(const Window<float>& source, int axis, const std::vector<Range>& ranges) {
  Window<float> sums{source.box, {}};
  sums.box.end[axis] = std::ssize(ranges);
  sums.values.reserve(sums.box.count());
  for_each_voxel(sums.box, [&](Index3 at) {
    const Range range = ranges[at[axis]];
    float sum = 0;
    for (at[axis] = range.begin; at[axis] < range.end; ++at[axis]) sum += source.at(at);
    sums.values.push_back(sum);
  });
  return sums;
}

}  // namespace

CountedPlaces::CountedPlaces(const Registration& registration, const BrainVoxels& brain)
    : registration_(registration), brain_(brain), labelled_(brain.size()), gap_(brain.size()) {
  const Gaps gaps(registration);
  specimen_um_.reserve(brain.size());
  brain.for_each_part([&](Index first, const std::vector<Real3>& positions) {
    const std::vector<bool> removed =
        registration.labels.removed_at(positions, std::span(brain.cells).subspan(first, positions.size()));
    std::vector<Real3> in_specimen = positions;
    registration.transform.to_specimen(in_specimen);
    for (Index i = 0; i < std::ssize(positions); ++i) {
      labelled_[first + i] = !removed[i];
      gap_[first + i] = gaps.at(positions[i], in_specimen[i]);
      const auto& [z, y, x] = in_specimen[i];
      specimen_um_.push_back({static_cast<float>(z), static_cast<float>(y), static_cast<float>(x)});
    }
  });
}

std::vector<bool> CountedPlaces::in_view(const Channel& channel) const {
  const Grid raw =
      channel.specimen_from_channel ? VolumeReader(channel.file).grid(0) : registration_.specimen_grid();
  const Affine voxel_from_um =
      raw.index_from_um() * channel.specimen_from_channel.value_or(Affine{}).inverse();
  std::vector<bool> seen(brain_.size());
  for (Index place = 0; place < brain_.size(); ++place) {
    const auto& [z, y, x] = specimen_um_[place];
    seen[place] = labelled_[place] && within_stack(voxel_from_um({z, y, x}), raw.shape);
  }
  return seen;
}

std::vector<bool> CountedPlaces::counted(const Channel& channel) const {
  std::vector<bool> counted = in_view(channel);
  const VolumeReader image(channel.file);
  const double size = singular_values(registration_.alignment().specimen_from_atlas.linear)[1];
  const int level = image.level_for(size * std::ranges::min(brain_.grid.spacing_um));
  const Grid grid = image.grid(level);
  const Affine voxel_from_um =
      grid.index_from_um() * channel.specimen_from_channel.value_or(Affine{}).inverse();

  // The level is read a chunk at a time, since a stack may be far larger than its brain.
  const Tiling chunks = image.levels()[level].chunks();
  std::vector<std::vector<std::array<Index, 2>>> wanted(
      chunks.count());  // a place, and its voxel in the chunk
  for (Index place = 0; place < brain_.size(); ++place) {
    counted[place] = counted[place] && !gap_[place];
    if (!counted[place]) continue;
    const auto& [z, y, x] = specimen_um_[place];
    const Index3 voxel = nearest_voxel(voxel_from_um({z, y, x}), grid.shape);
    const Index chunk = tile_at(chunks, voxel);
    wanted[chunk].push_back({place, chunks.tile(chunk).offset(voxel)});
  }
  std::vector<Index> at_zeros;
  std::vector<float> values;
  for (Index chunk = 0; chunk < chunks.count(); ++chunk) {
    if (wanted[chunk].empty()) continue;
    values.resize(chunks.tile(chunk).count());
    image.read(level, chunks.tile(chunk), std::span(values));
    for (const auto& [place, offset] : wanted[chunk]) {
      if (values[offset] == 0) at_zeros.push_back(place);
      if (!std::isfinite(values[offset])) counted[place] = false;
    }
  }
  if (!at_zeros.empty() &&
      zeros_are_unimaged({registration_, channel, Context{{}, Log::silent(), 1, kJudgingBytes}}, channel)) {
    for (const Index place : at_zeros) counted[place] = false;
  }
  return counted;
}

std::vector<float> counted_share(const BrainVoxels& brain, const std::vector<bool>& counted, const Grid& grid,
                                 double margin_um) {
  const Box whole = Box::of(brain.grid.shape);
  Window<float> all{whole, std::vector<float>(whole.count())}, part = all;
  for (Index place = 0; place < brain.size(); ++place) {
    all.values[brain.offsets[place]] = 1;
    part.values[brain.offsets[place]] = counted[place] ? 1 : 0;
  }
  for (int axis = 0; axis < 3; ++axis) {
    // A voxel that is smaller than the places are apart takes the nearest.
    const double spacing = brain.grid.spacing_um[axis],
                 reach = (std::max(grid.spacing_um[axis], spacing) / 2 + margin_um) / spacing;
    std::vector<Range> ranges;
    for (Index i = 0; i < grid.shape[axis]; ++i) {
      const double centre = (grid.origin_um[axis] + static_cast<double>(i) * grid.spacing_um[axis] -
                             brain.grid.origin_um[axis]) /
                            spacing;
      ranges.push_back(intersect(
          Range{static_cast<Index>(std::ceil(centre - reach)), static_cast<Index>(std::ceil(centre + reach))},
          whole.along(axis)));
    }
    all = summed_over(all, axis, ranges);
    part = summed_over(part, axis, ranges);
  }
  for (std::size_t i = 0; i < all.values.size(); ++i)
    part.values[i] = all.values[i] > 0 ? part.values[i] / all.values[i] : NAN;
  return std::move(part.values);
}

}  // namespace pellucid
