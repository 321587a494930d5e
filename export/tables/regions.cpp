#include "export/tables/regions.hpp"

#include <cmath>
#include <limits>

#include "export/points/point_batch.hpp"
#include "export/tables/region_columns.hpp"
#include "export/tables/region_sums.hpp"

namespace pellucid {
namespace {

constexpr double kUnknown = std::numeric_limits<double>::quiet_NaN();
constexpr double kMm3PerUm3 = 1e-9;
constexpr std::size_t kTotal = 2;
/// A region with less than this share counts as having none of it, and one that lacks less as having all.
constexpr double kSmallShare = 0.1;
/// A lesion touches a region of which it has this share.
constexpr double kTouchedShare = 0.01;

/// A value for the left, the right and both.
template <class T>
using Sided = std::array<T, 3>;

/// From cells to structures, each with all that lies below it.
template <class T>
std::vector<Sided<T>> sum_into_parents(const Ontology& ontology, const std::vector<T>& cells) {
  std::vector<Sided<T>> sums(ontology.structures().size());
  for (Index row = std::ssize(sums) - 1; row >= 0; --row) {
    const Index parent = ontology.index_of(ontology.structures()[row].parent_id);
    for (int side = 0; side < 2; ++side) {
      sums[row][side] += cells[2 * row + side];
      sums[row][kTotal] += sums[row][side];
      if (parent >= 0) sums[parent][side] += sums[row][side];
    }
  }
  return sums;
}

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
  std::vector<Sided<Presence>> rows = sum_into_parents(ontology, cells);
  // A structure too small for the solver's grid shares the fate of its parent.
  for (std::size_t row = 0; row < rows.size(); ++row) {
    const Index parent = ontology.index_of(ontology.structures()[row].parent_id);
    for (std::size_t side = 0; parent >= 0 && side < kSideNames.size(); ++side) {
      if (rows[row][side].atlas == 0) rows[row][side] = rows[parent][side];
    }
  }
  return rows;
}

/// The uncertainty from which the solver would not trust a region.
double unreliable_um(const RegistrationRecord& record) {
  const auto limit = record.measures.find("unreliable_above_um");
  return limit == record.measures.end() ? HUGE_VAL : limit->second;
}

std::vector<Index> count_points(const Registration& registration, const std::filesystem::path& file,
                                const Context& context) {
  const Ontology& ontology = registration.atlas.ontology();
  std::vector<Index> counts(cell_count(ontology));
  for_each_counted_point(registration, file, context, [&](const Real3& /*atlas_um*/, const Site& site) {
    ++counts[cell_of(ontology, site)];
  });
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

  void add_channel(const std::string& name, const std::vector<Moments>& cells) {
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
    add_numbers(
        name, "sum", [&](Index row, std::size_t side) { return sums[row][side].sum; }, 17);
  }

  void add_points(const std::string& name, const std::vector<Index>& cells) {
    const std::vector<Sided<Index>> counts = sum_into_parents(ontology_, cells);
    add_sided(name, "count", [&](Index row, std::size_t side) { rows_[row].integer(counts[row][side]); });
    add_numbers(name, "per_mm3", [&](Index row, std::size_t side) {
      return static_cast<double>(counts[row][side]) / volume_mm3(row, side);
    });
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
  std::vector<std::vector<Index>> counts;
  if (context.ranks.is_root()) {
    for (const NamedPoints& named : points) counts.push_back(count_points(registration, named.file, context));
  }
  const RegionSums sums = sum_regions(registration, channels, context);
  if (context.ranks.is_root()) {
    RegionTable table(registration, sums.voxels);
    for (std::size_t i = 0; i < channels.size(); ++i) table.add_channel(channels[i].name, sums.channels[i]);
    for (std::size_t i = 0; i < points.size(); ++i) table.add_points(points[i].name, counts[i]);
    table.add_evidence();
    table.write(output);
  }
  context.ranks.barrier();
}

}  // namespace pellucid
