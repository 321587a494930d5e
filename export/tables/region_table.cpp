#include "export/tables/region_table.hpp"

#include <deque>

#include "core/text/csv.hpp"
#include "export/labelling/parcels.hpp"
#include "export/points/chosen_points.hpp"
#include "export/points/neurons.hpp"
#include "export/points/point_source.hpp"
#include "export/tables/presence.hpp"
#include "export/tables/region_columns.hpp"
#include "export/tables/tallies.hpp"

namespace pellucid {
namespace {

template <class T>
using ByRow = std::vector<Sided<T>>;

/// What a channel has seen of each region.
struct ChannelView {
  ByRow<double> imaged_mm3;
  /// Only for a channel with voxels of its own.
  std::optional<ByRow<Presence>> field;

  /// Zero would look like a finding there.
  bool misses(Index row, std::size_t side, const Tally& tally) const {
    return (field && (*field)[row][side].not_imaged()) ||
           imaged_mm3[row][side] < kSmallShare * tally.label_mm3;
  }
};

/// The columns of regions.csv, each with its name beside the way to fill it.
class RegionTable {
 public:
  RegionTable(const RegionRows& rows, const std::vector<double>& atlas_mm3, ByRow<Presence> presence)
      : rows_(rows), atlas_mm3_(rows.sum(atlas_mm3)), presence_(std::move(presence)), lines_(rows.size()) {
    for (const std::string& name : identity_columns()) header_.text(name);
    for (Index row = 0; row < rows.size(); ++row) {
      const RegionRows::Row& region = rows.rows()[row];
      lines_[row].integer(region.id).text(region.acronym).text(region.name);
      lines_[row].text(region.parent_id == 0 ? "" : std::to_string(region.parent_id));
    }
  }

  void add_measure(const Measure& measure, const std::vector<Tally>& cells, const ChannelView& view) {
    const ByRow<Tally> tallies = rows_.sum(cells);
    const Quantity& quantity = *measure.quantity;
    add_numbers(measure.source.name, quantity.name, quantity.digits, [&](Index row, std::size_t side) {
      Tally tally = tallies[row][side];
      tally.atlas_mm3 = atlas_mm3_[row][side];
      // The last sliver of a region is mostly the edge of what was lost.
      const bool sliver =
          quantity.over == Quantity::Over::kTissue && tally.tissue_mm3 < kSmallShare * tally.label_mm3;
      return sliver || view.misses(row, side, tally) ? NAN : quantity.of(tally);
    });
  }

  void add_volume(const Measure& volume, const std::vector<Tally>& cells) {
    const ByRow<Tally> tallies = rows_.sum(cells);
    add_numbers("", volume.quantity->name, volume.quantity->digits,
                [&](Index row, std::size_t side) { return volume.quantity->of(tallies[row][side]); });
  }

  /// How each region compares with the atlas's, and how far to trust its row.
  void add_evidence(const Measure& ratio, const std::vector<Tally>& cells, const RegistrationRecord& record) {
    const ByRow<Tally> tallies = rows_.sum(cells);
    add_numbers("", "atlas_volume_mm3", kVolumeDigits,
                [&](Index row, std::size_t side) { return atlas_mm3_[row][side]; });
    add_numbers("", ratio.quantity->name, ratio.quantity->digits, [&](Index row, std::size_t side) {
      const Presence& here = presence_[row][side];
      return here.not_imaged() || here.lost()
                 ? NAN
                 : ratio.quantity->of({tallies[row][side].label_mm3, atlas_mm3_[row][side]});
    });
    add_share("", "imaged_fraction", presence_, &Presence::imaged);
    add_share("", "present_fraction", presence_, &Presence::present);
    add_sided("", "status", [&](Index row, std::size_t side) {
      lines_[row].text(in_atlas(row, side) ? presence_[row][side].status(record) : "not_in_atlas");
    });
    header_.text("fit");
    for (Index row = 0; row < rows_.size(); ++row) {
      const Presence& both = presence_[row][kTotal];
      lines_[row].number(in_atlas(row, kTotal) ? both.fit_times_present / both.present : NAN, 3);
    }
    add_numbers("", "uncertainty_um", kVolumeDigits, [&](Index row, std::size_t side) {
      return in_atlas(row, side) ? std::round(presence_[row][side].uncertainty_um()) : NAN;
    });
  }

  void add_share(std::string_view source, std::string_view quantity, const ByRow<Presence>& presence,
                 double Presence::*part) {
    add_numbers(source, quantity, 4, [&](Index row, std::size_t side) {
      return in_atlas(row, side) ? presence[row][side].*part / presence[row][side].atlas : NAN;
    });
  }

  void add_tissue(std::string_view source, const std::vector<Tally>& cells) {
    const ByRow<Tally> tallies = rows_.sum(cells);
    add_numbers(source, kTissueQuantity, kVolumeDigits,
                [&](Index row, std::size_t side) { return tallies[row][side].tissue_mm3; });
  }

  void write(const std::filesystem::path& output) const {
    CsvText csv;
    csv.fields(header_).end_row();
    for (const CsvText& line : lines_) csv.fields(line).end_row();
    CsvFile file(output);
    file.append(csv);
    file.publish();
  }

 private:
  static constexpr int kVolumeDigits = 12;

  bool in_atlas(Index row, std::size_t side) const { return atlas_mm3_[row][side] > 0; }

  void add_sided(std::string_view source, std::string_view quantity,
                 const std::function<void(Index row, std::size_t side)>& add_field) {
    for (std::size_t side = 0; side < kSideNames.size(); ++side) {
      header_.text(region_column(source, side, quantity));
      for (Index row = 0; row < rows_.size(); ++row) add_field(row, side);
    }
  }

  /// A value that is not finite, such as a mean of no voxels, leaves its field empty.
  void add_numbers(std::string_view source, std::string_view quantity, int digits,
                   const std::function<double(Index row, std::size_t side)>& value) {
    add_sided(source, quantity,
              [&](Index row, std::size_t side) { lines_[row].number(value(row, side), digits); });
  }

  const RegionRows& rows_;
  ByRow<double> atlas_mm3_;
  ByRow<Presence> presence_;
  CsvText header_;
  std::vector<CsvText> lines_;
};

std::vector<double> atlas_mm3_by_cell(const Atlas& atlas, const std::optional<Atlas>& parcels) {
  std::vector<Index> voxels;
  if (parcels) {
    voxels = count_parcel_voxels(*parcels, atlas);
  } else {
    for (const auto& [left, right] : atlas.voxel_counts()) voxels.insert(voxels.end(), {left, right});
  }
  const double voxel_mm3 = parcels.value_or(atlas).grid().voxel_volume_um3() * 1e-9;
  std::vector<double> mm3;
  mm3.reserve(voxels.size());
  for (const Index count : voxels) mm3.push_back(static_cast<double>(count) * voxel_mm3);
  return mm3;
}

/// The finished counts.
class Stacks {
 public:
  Stacks(const Registration& registration, const RegionTableRequest& request, const Context& context)
      : counts_(request.begun ? request.begun
                              : std::make_shared<StackCounts>(registration, request.channels, request.parcels,
                                                              context)) {
    for (StackCounts::Stack& stack : counts_->stacks())
      tallies_.emplace_back(stack.counter, stack.channels, context, request.segments);
  }

  const Registration& specimen() const { return counts_->stacks().front().counter.stack(); }
  const StackTallies& of(const std::string& channel) const {
    const auto found =
        std::ranges::find_if(tallies_, [&](const StackTallies& each) { return each.has(channel); });
    return found == tallies_.end() ? tallies_.front() : *found;
  }

 private:
  std::shared_ptr<StackCounts> counts_;
  std::deque<StackTallies> tallies_;
};

/// Fills a table, source by source.
class TableFiller {
 public:
  TableFiller(const Registration& registration, const RegionTableRequest& request, const RegionRows& rows,
              const Stacks& stacks, const Log& log)
      : log_(log),
        request_(request),
        stacks_(stacks),
        specimen_(request.channels.empty() ? "" : request.channels.front().name),
        views_{{specimen_, {rows.sum(stacks.of(specimen_).imaged_mm3(specimen_)), {}}}},
        table_(rows, atlas_mm3_by_cell(registration.atlas, request.parcels),
               request.parcels
                   ? presence_in_parcels(rows, registration, request.channels.at(0), *request.parcels)
                   : presence_in_atlas(rows, registration.record())) {
    for (const Channel& channel : request.channels) {
      ChannelView& view = views_[channel.name];
      view.imaged_mm3 = rows.sum(stacks.of(channel.name).imaged_mm3(channel.name));
      if (channel.specimen_from_channel) view.field = presence_in_field(rows, stacks.specimen(), channel);
    }
    add_columns(registration.record());
  }

  const RegionTable& table() const { return table_; }

 private:
  /// In the order of the releases that brought them.
  void add_columns(const RegistrationRecord& record) {
    const std::vector<Measure> shape = measures_of({Source::Kind::kLabels});
    const std::vector<Tally> labels = stacks_.of(specimen_).tissue(specimen_);
    table_.add_volume(shape[0], labels);
    for (const Channel& channel : request_.channels)
      add({Source::Kind::kIntensity, channel.name, channel.name},
          stacks_.of(channel.name).intensity(channel.name));
    for (const NamedPoints& points : request_.points) {
      if (!are_objects(points)) add_points(points);
    }
    table_.add_evidence(shape[1], labels, record);
    for (const Source& source : sources_) {
      if (const auto& field = views_.at(source.channel).field)
        table_.add_share(source.name, "imaged_fraction", *field, &Presence::imaged);
    }
    table_.add_tissue("", labels);
    for (const Channel& channel : request_.channels) {
      if (channel.name != specimen_)
        table_.add_tissue(channel.name, stacks_.of(channel.name).tissue(channel.name));
    }
    for (const NamedSegment& segment : request_.segments) add_segment(segment);
    for (const NamedPoints& points : request_.points) {
      if (are_objects(points)) add_points(points);
    }
  }

  void add(Source source, const std::vector<Tally>& cells) {
    if (!views_.contains(source.channel)) source.channel = specimen_;
    for (const Measure& measure : measures_of(source))
      table_.add_measure(measure, cells, views_.at(source.channel));
    if (source.of.empty()) sources_.push_back(source);
  }

  /// Whether they are a segment's, or chosen from those.
  bool are_objects(const NamedPoints& points) const {
    const auto whole = std::ranges::find(request_.points, points.from, &NamedPoints::name);
    return whole != request_.points.end() && !points.from.empty()
               ? are_objects(*whole)
               : std::ranges::count(request_.segments, points.name, &NamedSegment::name) > 0;
  }

  void add_points(const NamedPoints& points) {
    const Source source = source_of(points, specimen_);
    const StackTallies& stack = stacks_.of(source.channel);
    add(source, counted_[points.name] = stack.points(points, source.channel));
    for (const Source& share : shares_of(points, specimen_)) {
      const bool by_chance = share.kind == Source::Kind::kChance;
      std::vector<Tally> cells = by_chance
                                     ? stack.points({points.chance.stem(), points.chance}, source.channel)
                                     : counted_.at(points.name);
      for (std::size_t cell = 0; cell < cells.size(); ++cell) {
        cells[cell].first /= by_chance ? kChanceShifts : 1;
        cells[cell].weight = counted_.at(points.from)[cell].first;
      }
      add(share, cells);
    }
  }

  std::vector<Tally> tallies_of(const NamedSegment& segment, bool as_length = false) const {
    return stacks_.of(segment.mask.channel.name).segment(segment, as_length);
  }

  void check_whole_injection(const NamedSegment& segment, double labelled_mm3) const {
    constexpr double kLeastLabelled = 0.8;
    const double marked_mm3 = SegmentReader(segment.injection.value().file).volume_mm3();
    if (labelled_mm3 >= kLeastLabelled * marked_mm3) return;
    log_.warn(
        "Only {:.0f}% of what '{}' marks has a label; the rest is excluded or lies outside the brain. "
        "{}_per_injection is over that part alone, and so may be too high.",
        100 * labelled_mm3 / marked_mm3, segment.injection_name, segment.name);
  }

  void add_segment(const NamedSegment& segment) {
    using enum Source::Kind;
    for (const Source& source : sources_of(segment)) {
      std::vector<Tally> cells = tallies_of(segment, source.kind == kNeurons);
      if (source.kind == kPortion || source.kind == kProjection) {
        const std::string& name = source.kind == kPortion ? segment.name : segment.injection_name;
        Tally whole;
        for (const Tally& cell : tallies_of(*std::ranges::find(request_.segments, name, &NamedSegment::name)))
          whole += cell;
        if (source.kind == kProjection) check_whole_injection(segment, whole.amount);
        // Nothing by nothing leaves every field empty.
        for (Tally& cell : cells) cell.amount /= whole.amount > 0 ? whole.amount : NAN;
      }
      add(source, cells);
    }
    if (segment.injection) table_.add_tissue(segment.name, tallies_of(segment));
  }

  const Log& log_;
  const RegionTableRequest& request_;
  const Stacks& stacks_;
  std::string specimen_;
  std::map<std::string, ChannelView> views_;
  RegionTable table_;
  std::vector<Source> sources_;
  std::map<std::string, std::vector<Tally>> counted_;  ///< by the points' names
};

/// Reads all of a file, so that a fault in it does not cost a pass over a terabyte.
void check_all_points(const NamedPoints& points, const VolumeInfo& stack) {
  if (is_swc(points.file)) return check_points_file(points.file, Space::kSpecimen, stack);
  const auto source = PointSource::open(points.file, Space::kSpecimen, stack);
  for (CsvRow row; source->next(row);) source->position(row);
}

}  // namespace

Source source_of(const NamedPoints& points, const std::string& specimen) {
  return {is_swc(points.file) ? Source::Kind::kNeurons : Source::Kind::kPoints, points.name,
          points.channel.empty() ? specimen : points.channel};
}

std::vector<Source> shares_of(const NamedPoints& points, const std::string& specimen) {
  std::vector<Source> shares;
  for (const Source::Kind kind : {Source::Kind::kShare, Source::Kind::kChance}) {
    if (kind == Source::Kind::kShare ? points.from.empty() : points.chance.empty()) break;
    shares.push_back({.kind = kind,
                      .name = points.name,
                      .channel = source_of(points, specimen).channel,
                      .of = points.from});
  }
  return shares;
}

std::vector<Source> sources_of(const NamedSegment& segment) {
  std::vector<Source> sources;
  const auto add = [&](Source::Kind kind) {
    sources.push_back({kind, segment.name, segment.mask.channel.name});
  };
  add(Source::Kind::kSegment);
  if (segment.shape == SegmentShape::kFibres) add(Source::Kind::kNeurons);
  if (segment.shape == SegmentShape::kBlobs) add(Source::Kind::kPortion);
  if (segment.injection) add(Source::Kind::kProjection);
  return sources;
}

void write_region_table(const Registration& registration, const RegionTableRequest& request,
                        const std::filesystem::path& output, const Context& context) {
  const RegionRows rows(request.parcels.value_or(registration.atlas).ontology(), request.own_regions);
  for (std::size_t i = 0; context.ranks.is_root() && i < request.points.size(); ++i) {
    const auto channel = std::ranges::find(request.channels, request.points[i].channel, &Channel::name);
    check_all_points(request.points[i], channel == request.channels.end()
                                            ? registration.specimen.info()
                                            : VolumeReader(channel->file).info());
  }
  const Stacks stacks(registration, request, context);
  if (context.ranks.is_root())
    TableFiller(registration, request, rows, stacks, context.log).table().write(output);
  context.ranks.barrier();
}

void write_regions(const Registration& registration, const std::vector<Channel>& channels,
                   const std::vector<NamedPoints>& points, const std::filesystem::path& output,
                   const Context& context) {
  write_region_table(registration, {channels, points}, output, context);
}

bool states_tissue(const std::filesystem::path& regions) {
  return CsvReader(regions, {identity_columns()}).column(region_column("", kTotal, kTissueQuantity)) >= 0;
}

}  // namespace pellucid
