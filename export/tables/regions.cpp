#include "export/tables/regions.hpp"

#include <cmath>
#include <limits>
#include <map>

#include "export/points/neurons.hpp"
#include "export/points/point_batch.hpp"
#include "export/tables/region_columns.hpp"
#include "export/tables/region_sums.hpp"
#include "export/tables/sided.hpp"

namespace pellucid {
namespace {

constexpr double kUnknown = std::numeric_limits<double>::quiet_NaN();
constexpr double kMm3PerUm3 = 1e-9;
/// A region with less than this share counts as having none of it, and one that lacks less as having all.
constexpr double kSmallShare = 0.1;
/// A lesion touches a region of which it has this share.
constexpr double kTouchedShare = 0.01;

/// Volumes in atlas space, as the solver measured them.
struct Presence {
  double atlas = 0;
  double imaged = 0;
  double present = 0;
  double fit_times_present = 0;
  double foreign = 0;
  double uncertainty_times_imaged = 0;

  Presence& operator+=(const Presence& other) {
    atlas += other.atlas;
    imaged += other.imaged;
    present += other.present;
    fit_times_present += other.fit_times_present;
    foreign += other.foreign;
    uncertainty_times_imaged += other.uncertainty_times_imaged;
    return *this;
  }
  bool not_imaged() const { return imaged < kSmallShare * atlas; }
  bool lost() const { return present < kSmallShare * imaged; }
  double uncertainty_um() const { return not_imaged() ? kUnknown : uncertainty_times_imaged / imaged; }
  std::string_view status(double unreliable_um) const {
    if (atlas == 0) return "";
    if (not_imaged()) return "not_imaged";
    if (foreign > kTouchedShare * imaged) return "unreliable";
    if (lost()) return "lost";
    if (uncertainty_um() > unreliable_um) return "unreliable";
    return present < (1 - kSmallShare) * atlas ? "partial" : "complete";
  }
};

/// A structure too small for the grid on which the cells were measured shares the fate of its parent.
std::vector<Sided<Presence>> presence_by_structure(const Ontology& ontology,
                                                   const std::vector<Presence>& cells) {
  std::vector<Sided<Presence>> rows = sum_into_parents(ontology, cells);
  for (std::size_t row = 0; row < rows.size(); ++row) {
    const Index parent = ontology.index_of(ontology.structures()[row].parent_id);
    for (std::size_t side = 0; parent >= 0 && side < kSideNames.size(); ++side) {
      if (rows[row][side].atlas == 0) rows[row][side] = rows[parent][side];
    }
  }
  return rows;
}

std::vector<Sided<Presence>> measure_presence(const Ontology& ontology, const RegistrationRecord& record) {
  std::vector<Presence> cells(cell_count(ontology));
  for (const RegionEvidence& region : record.regions) {
    const Index row = ontology.index_of(region.id);
    for (int side = 0; row >= 0 && side < 2; ++side) {
      cells[2 * row + side] = {
          region.atlas_mm3[side],
          region.imaged_mm3[side],
          region.present_mm3[side],
          region.fit * region.present_mm3[side],
          region.foreign_mm3[side],
          (region.uncertainty_um ? (*region.uncertainty_um)[side] : kUnknown) * region.imaged_mm3[side]};
    }
  }
  return presence_by_structure(ontology, cells);
}

/// How much of each region of the specimen lies within a channel's field of view, as `imaged` of `atlas`.
std::vector<Sided<Presence>> measure_field(const Registration& registration, const Channel& channel,
                                           const Grid& channel_grid) {
  constexpr double kProbes = 2e6;
  const Ontology& ontology = registration.atlas.ontology();
  const Grid& raw = registration.specimen_grid();
  const double probe_um =
      std::cbrt(raw.voxel_volume_um3() * static_cast<double>(voxel_count(raw.shape)) / kProbes);
  const Grid probes = grid_at_resolution(raw, probe_um);
  const Affine voxel_from_probe = channel_grid.index_from_um() *
                                  channel.specimen_from_channel.value_or(Affine{}).inverse() *
                                  probes.um_from_index();
  const Tiling each{Box::of(probes.shape), {1, 1, 1}};
  std::vector<Presence> cells(cell_count(ontology));
  Index end = 0;
  for (const auto& [length, site] : registration.labels.site_runs(probes, each.whole)) {
    end += length;
    for (Index probe = end - length; site.label != 0 && probe < end; ++probe) {
      const bool seen = within_stack(voxel_from_probe(to_real(each.tile(probe).begin)), channel_grid.shape);
      cells[cell_of(ontology, site)] += {1, seen ? 1.0 : 0.0};
    }
  }
  return presence_by_structure(ontology, cells);
}

/// A channel's sums on its own grid.
struct OwnGrid {
  std::vector<Sided<Index>> voxels;
  double voxel_mm3;
  std::vector<Sided<Presence>> field;
};

/// The uncertainty from which the solver would not trust a region.
double unreliable_um(const RegistrationRecord& record) {
  const auto limit = record.measures.find("unreliable_above_um");
  return limit == record.measures.end() ? HUGE_VAL : limit->second;
}

/// By cell: the number of points, or a neuron's µm.
std::vector<double> tally_points(const Registration& registration, const NamedPoints& points,
                                 const Context& context) {
  if (is_swc(points.file)) return neuron_lengths(registration, points.file, points.swc_unit);
  const Ontology& ontology = registration.atlas.ontology();
  std::vector<double> counts(cell_count(ontology));
  for_each_counted_point(
      registration, points.file, context,
      [&](const Real3& /*atlas_um*/, const Site& site) { ++counts[cell_of(ontology, site)]; });
  return counts;
}

/// The columns of regions.csv, each with its name beside the way to fill it.
class RegionTable {
 public:
  RegionTable(const Registration& registration, const std::vector<Index>& voxels)
      : ontology_(registration.atlas.ontology()),
        voxel_mm3_(registration.specimen_grid().voxel_volume_um3() * kMm3PerUm3),
        atlas_voxel_mm3_(registration.atlas.grid().voxel_volume_um3() * kMm3PerUm3),
        voxels_(sum_into_parents(ontology_, voxels)),
        presence_(measure_presence(ontology_, registration.record())),
        unreliable_um_(unreliable_um(registration.record())),
        rows_(voxels_.size()) {
    std::vector<Index> atlas_cells;
    for (const auto& [left, right] : registration.atlas.voxel_counts()) {
      atlas_cells.insert(atlas_cells.end(), {left, right});
    }
    atlas_voxels_ = sum_into_parents(ontology_, atlas_cells);
    add_identity();
    add_numbers("", "volume_mm3", [&](Index row, std::size_t side) { return volume_mm3(row, side); });
  }

  /// `own` is null for what lies on the specimen's grid.
  void add_channel(const std::string& name, const std::vector<Moments>& cells, const OwnGrid* own) {
    const std::vector<Sided<Moments>> sums = sum_into_parents(ontology_, cells);
    const auto mean = [&](Index row, std::size_t side) {
      return sums[row][side].sum / sums[row][side].count;
    };
    add_numbers(name, "mean", mean);
    add_numbers(name, "sd", [&](Index row, std::size_t side) {
      const long double variance =
          sums[row][side].squares / sums[row][side].count - mean(row, side) * mean(row, side);
      return variance < 0 ? 0 : std::sqrt(variance);
    });
    add_amounts(
        name, "sum", own, [&](Index row, std::size_t side) { return sums[row][side].sum; }, 17);
  }

  void add_points(const NamedPoints& points, const std::vector<double>& cells, const OwnGrid* own) {
    const std::vector<Sided<double>> sums = sum_into_parents(ontology_, cells);
    const auto total = [&](Index row, std::size_t side) { return sums[row][side]; };
    if (is_swc(points.file)) return add_amounts(points.name, "length_um", own, total, 9);
    add_amounts(points.name, "count", own, total, 17);
    add_amounts(
        points.name, "per_mm3", own,
        [&](Index row, std::size_t side) {
          return sums[row][side] / (own != nullptr
                                        ? static_cast<double>(own->voxels[row][side]) * own->voxel_mm3
                                        : volume_mm3(row, side));
        },
        12);
  }

  void add_field_of_view(const std::string& name, const OwnGrid* own) {
    if (own == nullptr) return;
    add_numbers(
        name, "imaged_fraction",
        [&](Index row, std::size_t side) {
          const Presence& here = own->field[row][side];
          return atlas_voxels_[row][side] == 0 ? kUnknown : here.imaged / here.atlas;
        },
        4);
  }

  /// How each region compares with the atlas's, and how far to trust its row.
  void add_evidence() {
    add_numbers("", "atlas_volume_mm3", [&](Index row, std::size_t side) { return atlas_mm3(row, side); });
    add_numbers("", "volume_ratio", [&](Index row, std::size_t side) {
      const Presence& here = presence_[row][side];
      return here.not_imaged() || here.lost() ? kUnknown : volume_mm3(row, side) / atlas_mm3(row, side);
    });
    for (const auto& [quantity, part] :
         {std::pair{"imaged_fraction", &Presence::imaged}, {"present_fraction", &Presence::present}}) {
      const auto share = [&, part = part](Index row, std::size_t side) {
        const Presence& here = presence_[row][side];
        return atlas_voxels_[row][side] == 0 ? kUnknown : here.*part / here.atlas;
      };
      add_numbers("", quantity, share, 4);
    }
    add_sided("", "status", [&](Index row, std::size_t side) {
      rows_[row].text(atlas_voxels_[row][side] == 0 ? "not_in_atlas"
                                                    : presence_[row][side].status(unreliable_um_));
    });
    header_.text("fit");
    for (std::size_t row = 0; row < rows_.size(); ++row) {
      const Presence& both = presence_[row][kTotal];
      rows_[row].number(atlas_voxels_[row][kTotal] == 0 ? kUnknown : both.fit_times_present / both.present,
                        3);
    }
    add_numbers("", "uncertainty_um", [&](Index row, std::size_t side) {
      return atlas_voxels_[row][side] == 0 ? kUnknown : std::round(presence_[row][side].uncertainty_um());
    });
  }

  void write(const std::filesystem::path& output) const {
    CsvText csv;
    csv.fields(header_).end_row();
    for (const CsvText& row : rows_) csv.fields(row).end_row();
    CsvFile file(output);
    file.append(csv);
    file.publish();
  }

 private:
  double volume_mm3(Index row, std::size_t side) const {
    return static_cast<double>(voxels_[row][side]) * voxel_mm3_;
  }
  double atlas_mm3(Index row, std::size_t side) const {
    return static_cast<double>(atlas_voxels_[row][side]) * atlas_voxel_mm3_;
  }

  void add_identity() {
    for (const std::string& name : identity_columns()) header_.text(name);
    for (std::size_t row = 0; row < rows_.size(); ++row) {
      const Structure& structure = ontology_.structures()[row];
      rows_[row].integer(structure.id).text(structure.acronym).text(structure.name);
      rows_[row].text(structure.parent_id == 0 ? "" : std::to_string(structure.parent_id));
    }
  }

  void add_sided(std::string_view source, std::string_view quantity,
                 const std::function<void(Index row, std::size_t side)>& add_field) {
    for (std::size_t side = 0; side < kSideNames.size(); ++side) {
      header_.text(region_column(source, side, quantity));
      for (Index row = 0; row < std::ssize(rows_); ++row) add_field(row, side);
    }
  }

  /// A value that is not finite, such as a mean of no voxels, leaves its field empty.
  void add_numbers(std::string_view source, std::string_view quantity,
                   const std::function<double(Index row, std::size_t side)>& value, int digits = 12) {
    add_sided(source, quantity,
              [&](Index row, std::size_t side) { rows_[row].number(value(row, side), digits); });
  }

  /// A region that a channel did not see has an empty field, where zero would look like a finding.
  void add_amounts(std::string_view source, std::string_view quantity, const OwnGrid* own,
                   const std::function<double(Index row, std::size_t side)>& value, int digits) {
    add_numbers(
        source, quantity,
        [&](Index row, std::size_t side) {
          return own != nullptr && own->field[row][side].not_imaged() ? kUnknown : value(row, side);
        },
        digits);
  }

  const Ontology& ontology_;
  double voxel_mm3_;
  double atlas_voxel_mm3_;
  std::vector<Sided<Index>> voxels_;
  std::vector<Sided<Index>> atlas_voxels_;
  std::vector<Sided<Presence>> presence_;
  double unreliable_um_;
  CsvText header_;
  std::vector<CsvText> rows_;
};

}  // namespace

void write_regions(const Registration& registration, const std::vector<Channel>& channels,
                   const std::vector<NamedPoints>& points, const std::filesystem::path& output,
                   const Context& context) {
  // Points come first: a fault in their files should not cost a pass over a terabyte.
  std::vector<std::vector<double>> tallies;
  for (std::size_t i = 0; context.ranks.is_root() && i < points.size(); ++i) {
    const auto channel = std::ranges::find(channels, points[i].channel, &Channel::name);
    tallies.push_back(tally_points({registration, channel == channels.end() ? Channel{} : *channel, context},
                                   points[i], context));
  }
  std::vector<Channel> alike = channels;
  std::erase_if(alike, [](const Channel& channel) { return channel.specimen_from_channel.has_value(); });
  RegionSums sums = sum_regions(registration, alike, context);
  std::map<std::string, OwnGrid> own_grids;
  for (Index i = 0; i < std::ssize(channels); ++i) {
    if (!channels[i].specimen_from_channel) continue;
    const Registration own(registration, channels[i], context);
    const RegionSums own_sums = sum_regions(own, {channels[i]}, context);
    sums.channels.insert(sums.channels.begin() + i, own_sums.channels.front());
    own_grids[channels[i].name] = {sum_into_parents(own.atlas.ontology(), own_sums.voxels),
                                   own.specimen_grid().voxel_volume_um3() * kMm3PerUm3,
                                   measure_field(registration, channels[i], own.specimen_grid())};
  }
  if (context.ranks.is_root()) {
    const auto own = [&](const std::string& name) {
      return own_grids.contains(name) ? &own_grids.at(name) : nullptr;
    };
    RegionTable table(registration, sums.voxels);
    for (std::size_t i = 0; i < channels.size(); ++i)
      table.add_channel(channels[i].name, sums.channels[i], own(channels[i].name));
    for (std::size_t i = 0; i < points.size(); ++i)
      table.add_points(points[i], tallies[i], own(points[i].channel));
    table.add_evidence();
    for (const Channel& channel : channels) table.add_field_of_view(channel.name, own(channel.name));
    for (const NamedPoints& named : points) table.add_field_of_view(named.name, own(named.channel));
    table.write(output);
  }
  context.ranks.barrier();
}

}  // namespace pellucid
