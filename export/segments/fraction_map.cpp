#include "export/segments/fraction_map.hpp"

#include "export/segments/coarse_shares.hpp"
#include "export/tissue/counted_places.hpp"
#include "export/volumes/sources.hpp"

namespace pellucid {
namespace {

/// So many µm of the atlas, in the specimen.
double in_specimen(const Registration& registration, double atlas_um) {
  return atlas_um * std::cbrt(std::abs(determinant(registration.alignment().specimen_from_atlas.linear)));
}

/// By place.
std::vector<double> shares_at(const Registration& registration, const PlacedMask& mask,
                              const BrainVoxels& brain, int threads) {
  const CoarseShares shares(SegmentReader(mask.file), in_specimen(registration, brain.grid.spacing_um[0]),
                            threads);
  const Affine own_from_specimen = mask.specimen_from_own().inverse();
  const Grid raw = VolumeReader(mask.channel.file).grid(0);
  const GridLookup voxel_at_um(raw);
  std::vector<double> values(brain.size());
  brain.for_each_part([&](Index first, std::vector<Real3>& positions) {
    registration.transform.to_specimen(positions);
    for (Index i = 0; i < std::ssize(positions); ++i) {
      const Real3 um = own_from_specimen(positions[i]);
      values[first + i] = within_stack(voxel_at_um(um), raw.shape) ? shares.at(um) : 0;
    }
  });
  return values;
}

}  // namespace

std::vector<double> fractions_at(const Registration& registration, const NamedSegment& segment,
                                 const BrainVoxels& brain, int threads) {
  std::vector<double> fractions = shares_at(registration, segment.mask, brain, threads);
  if (!segment.injection) return fractions;
  // The injection is far denser than any projection, so even a sliver of it would show.
  constexpr double kMostInjected = 0.02;
  const std::vector<double> injected = shares_at(registration, *segment.injection, brain, threads);
  for (std::size_t place = 0; place < fractions.size(); ++place) {
    if (injected[place] > kMostInjected) fractions[place] = NAN;
  }
  return fractions;
}

void write_fraction_map(const Registration& registration, const NamedSegment& segment, double resolution_um,
                        const Destination& destination, const Context& context) {
  // Under this share, a voxel says more about the edge of its tissue than about its signal.
  constexpr double kLeastCounted = 0.5;
  const BrainVoxels brain(registration.atlas, grid_at_resolution(registration.atlas.grid(), resolution_um)),
      probes(registration.atlas, probe_grid(registration.atlas));
  std::vector<double> fractions = fractions_at(registration, segment, brain, context.threads);
  const std::vector<float> counted =
      counted_share(probes, CountedPlaces(registration, probes).counted(segment.mask.channel), brain.grid, 0);
  for (Index place = 0; place < brain.size(); ++place) {
    if (counted[brain.offsets[place]] < kLeastCounted) fractions[place] = NAN;
  }
  const std::vector<float> whole = brain.spread(fractions, 0);
  Context alone = context;
  alone.ranks = {};
  write_volume(held_volume(brain.grid, {}, VoxelType::kFloat32, std::as_bytes(std::span(whole))), destination,
               alone);
}

std::optional<Real3> centre_in_atlas(const Registration& registration, const PlacedMask& mask) {
  const SegmentReader reader(mask.file);
  const double cell_um = in_specimen(registration, probe_grid(registration.atlas).spacing_um[0] / 2);
  const Grid cells = share_cells(reader, cell_um);
  const Affine specimen_from_cell = mask.specimen_from_own() * cells.um_from_index();
  Real3 centre{};
  double all = 0;
  for_each_share(reader, cell_um, 1, [&](Index offset, float share) {
    const Real3 um =
        registration.transform.to_atlas(specimen_from_cell(to_real(voxel_at(offset, cells.shape))));
    if (registration.labels.site_at(um).label == 0) return;
    all += share;
    for (int axis = 0; axis < 3; ++axis) centre[axis] += (um[axis] - centre[axis]) * share / all;
  });
  return all > 0 ? std::optional(centre) : std::nullopt;
}

}  // namespace pellucid
