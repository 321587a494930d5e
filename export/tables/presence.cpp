#include "export/tables/presence.hpp"

#include "export/tables/region_sums.hpp"
#include "export/tissue/counted_places.hpp"

namespace pellucid {
namespace {

/// A lesion touches a region of which it has this share.
constexpr double kTouchedShare = 0.01;

/// A structure too small for the grid on which the cells were measured shares the fate of its parent.
std::vector<Sided<Presence>> presence_by_row(const RegionRows& rows, const std::vector<Presence>& cells) {
  const Ontology& ontology = rows.ontology();
  std::vector<Sided<Presence>> sums = rows.sum(cells);
  for (Index row = 0; row < rows.size(); ++row) {
    const RegionRows::Row& own = rows.rows()[row];
    const Index heir_of = own.id < 0 ? own.members.front() : ontology.index_of(own.parent_id);
    for (std::size_t side = 0; heir_of >= 0 && side <= kTotal; ++side) {
      if (sums[row][side].atlas == 0) sums[row][side] = sums[heir_of][side];
    }
  }
  return sums;
}

}  // namespace

Presence& Presence::operator+=(const Presence& other) {
  atlas += other.atlas;
  imaged += other.imaged;
  present += other.present;
  fit_times_present += other.fit_times_present;
  foreign += other.foreign;
  uncertainty_times_imaged += other.uncertainty_times_imaged;
  return *this;
}

std::string_view Presence::status(const RegistrationRecord& record) const {
  if (atlas == 0) return "";
  if (not_imaged()) return "not_imaged";
  if (foreign > kTouchedShare * imaged) return "unreliable";
  if (lost()) return "lost";
  const auto limit = record.measures.find("unreliable_above_um");
  if (limit != record.measures.end() && uncertainty_um() > limit->second) return "unreliable";
  return present < (1 - kSmallShare) * atlas ? "partial" : "complete";
}

std::vector<Sided<Presence>> presence_in_atlas(const RegionRows& rows, const RegistrationRecord& record) {
  std::vector<Presence> cells(cell_count(rows.ontology()));
  for (const RegionEvidence& region : record.regions) {
    const Index row = rows.ontology().index_of(region.id);
    for (int side = 0; row >= 0 && side < 2; ++side) {
      cells[2 * row + side] = {
          region.atlas_mm3[side],
          region.imaged_mm3[side],
          region.present_mm3[side],
          region.fit * region.present_mm3[side],
          region.foreign_mm3[side],
          (region.uncertainty_um ? (*region.uncertainty_um)[side] : NAN) * region.imaged_mm3[side]};
    }
  }
  return presence_by_row(rows, cells);
}

std::vector<Sided<Presence>> presence_in_parcels(const RegionRows& rows, const Registration& registration,
                                                 const Channel& specimen, const Atlas& parcels) {
  const Ontology& ontology = registration.atlas.ontology();
  std::vector<double> fit(ontology.structures().size());
  for (const RegionEvidence& region : registration.record().regions) {
    if (const Index structure = ontology.index_of(region.id); structure >= 0) fit[structure] = region.fit;
  }
  const BrainVoxels brain(registration.atlas, probe_grid(registration.atlas));
  const CountedPlaces places(registration, brain);
  const std::vector<bool> imaged = places.in_view(specimen), present = places.counted(specimen);
  const BrainVoxels parcel(parcels, brain.grid);

  std::vector<Presence> cells(cell_count(rows.ontology()));
  brain.for_each_part([&](Index first, const std::vector<Real3>& positions) {
    std::vector<float> lesion(positions.size()), uncertainty(positions.size());
    registration.transform.foreign(positions, lesion);
    registration.transform.uncertainty_um(positions, uncertainty);
    for (Index i = 0, place = first; i < std::ssize(positions); ++i, ++place) {
      const auto same = std::ranges::lower_bound(parcel.offsets, brain.offsets[place]);
      if (same == parcel.offsets.end() || *same != brain.offsets[place]) continue;
      const Index structure = parcel.cells[same - parcel.offsets.begin()] / 2, cell = brain.cells[place];
      const double seen = imaged[place] ? 1 : 0, held = present[place] ? 1 : 0;
      cells[2 * structure + cell % 2] +=
          {1, seen, held, held * fit[cell / 2], seen * lesion[i], seen * uncertainty[i]};
    }
  });
  return presence_by_row(rows, cells);
}

std::vector<Sided<Presence>> presence_in_field(const RegionRows& rows, const Registration& registration,
                                               const Channel& channel) {
  constexpr double kProbes = 2e6;
  const Grid &raw = registration.specimen_grid(), own = VolumeReader(channel.file).grid(0);
  const Grid probes = grid_at_resolution(
      raw, std::cbrt(raw.voxel_volume_um3() * static_cast<double>(voxel_count(raw.shape)) / kProbes));
  const Affine voxel_from_probe = own.index_from_um() *
                                  channel.specimen_from_channel.value_or(Affine{}).inverse() *
                                  probes.um_from_index();
  std::vector<Presence> cells(cell_count(rows.ontology()));
  Index end = 0;
  for (const auto& [length, site] : registration.labels.site_runs(probes, Box::of(probes.shape))) {
    end += length;
    for (Index probe = end - length; site.label != 0 && probe < end; ++probe) {
      const bool seen = within_stack(voxel_from_probe(to_real(voxel_at(probe, probes.shape))), own.shape);
      cells[cell_of(rows.ontology(), site)] += {1, seen ? 1.0 : 0.0};
    }
  }
  return presence_by_row(rows, cells);
}

}  // namespace pellucid
