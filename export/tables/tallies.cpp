#include "export/tables/tallies.hpp"

#include <numeric>

#include "export/points/neurons.hpp"
#include "export/points/point_batch.hpp"
#include "export/tissue/zeros.hpp"

namespace pellucid {
namespace {

/// More points than this share outside the tissue that counts are worth a warning.
constexpr double kSuspiciousShareInGaps = 0.05;

void tell_of_zeros(const Channel& channel, double share, bool unimaged, const Log& log) {
  const std::string key = (channel.name == "specimen" ? "" : "channels.") + channel.name + ".zeros";
  log.info("{:.3g}% of the brain is zero in '{}'. That is taken as {}, {}.", 100 * share, channel.name,
           unimaged ? "not imaged" : "measured",
           channel.zeros != Zeros::kAuto ? "as " + key + " says, or a segment's `mask`"
           : unimaged ? "since its other values keep clear of zero; if it is a measurement, set " + key +
                            " to measured"
                      : "as in a mask or after a background's subtraction; if it was never imaged, set " +
                            key + " to not_imaged");
}

}  // namespace

/// A point in a tile of which the channel has not imaged all.
struct StackTallies::Suspect {
  Index tile, offset, cell;
};

StackTallies::StackTallies(TissueCounter& counter, std::vector<Channel> channels, const Context& context,
                           const std::vector<NamedSegment>& segments)
    : stack_(counter.stack()),
      channels_(std::move(channels)),
      gaps_(counter.gaps()),
      context_(context),
      sums_(counter.finish(context, add_masks(segments))),
      voxel_mm3_(stack_.specimen_grid().voxel_volume_um3() * 1e-9) {
  const auto total = [](const std::vector<Index>& cells) {
    return static_cast<double>(std::reduce(cells.begin(), cells.end()));
  };
  for (std::size_t i = 0; i < channels_.size(); ++i) {
    const double zeros = total(sums_.channels[i].all_zeros);
    zeros_unimaged_.push_back(zeros > 0 && zeros_are_unimaged(stack_, channels_[i]));
    if (zeros > 0) tell_of_zeros(channels_[i], zeros / total(sums_.voxels), zeros_unimaged_[i], context.log);
  }
}

std::vector<MaskCounter*> StackTallies::add_masks(const std::vector<NamedSegment>& segments) {
  std::vector<MaskCounter*> added;
  for (const NamedSegment& each : segments) {
    if (has(each.mask.channel.name))
      added.push_back(
          &masks_.try_emplace(each.name, each, 2 * cell_count(stack_.atlas.ontology())).first->second);
  }
  return added;
}

std::size_t StackTallies::place_of(const std::string& channel) const {
  return std::ranges::find(channels_, channel, &Channel::name) - channels_.begin();
}

bool StackTallies::has(const std::string& channel) const { return place_of(channel) < channels_.size(); }

std::vector<Tally> StackTallies::tissue(const std::string& channel) const {
  const std::size_t place = place_of(channel);
  std::vector<Tally> cells(sums_.voxels.size());
  for (std::size_t cell = 0; cell < cells.size(); ++cell) {
    Index counted = sums_.voxels[cell];
    if (has(channel)) {
      const TissueSums::OfChannel& sums = sums_.channels[place];
      counted = sums.present[cell].count - (zeros_unimaged_[place] ? sums.zeros[cell] : 0);
    }
    cells[cell] = {.label_mm3 = static_cast<double>(sums_.voxels[cell]) * voxel_mm3_,
                   .tissue_mm3 = static_cast<double>(counted) * voxel_mm3_,
                   .weight = static_cast<long double>(counted)};
  }
  return cells;
}

std::vector<double> StackTallies::imaged_mm3(const std::string& channel) const {
  const std::size_t place = place_of(channel);
  std::vector<double> cells;
  for (std::size_t cell = 0; cell < sums_.voxels.size(); ++cell) {
    const Index blank = has(channel) && zeros_unimaged_[place] ? sums_.channels[place].all_zeros[cell] : 0;
    cells.push_back(static_cast<double>(sums_.voxels[cell] - blank) * voxel_mm3_);
  }
  return cells;
}

std::vector<Tally> StackTallies::intensity(const std::string& channel) const {
  const TissueSums::OfChannel& sums = sums_.channels.at(place_of(channel));
  std::vector<Tally> cells = tissue(channel);
  for (std::size_t cell = 0; cell < cells.size(); ++cell) {
    cells[cell].amount = sums.labelled[cell].sum;
    cells[cell].first = sums.present[cell].sum;
    cells[cell].second = sums.present[cell].squares;
  }
  return cells;
}

std::vector<Tally> StackTallies::segment(const NamedSegment& segment, bool as_length) const {
  const MaskCounter& mask = masks_.at(segment.name);
  std::vector<Tally> cells = tissue(segment.mask.channel.name);
  for (Index cell = 0; cell < std::ssize(cells); ++cell) {
    const MaskSum &present = mask[2 * cell], &in_gaps = mask[2 * cell + 1];
    Tally& tally = cells[cell];
    tally.amount = as_length ? mask.length_um(present.length_units + in_gaps.length_units)
                             : static_cast<double>(present.voxels + in_gaps.voxels) * voxel_mm3_;
    tally.weight = std::max<long double>(tally.weight - present.injected, 0);
    tally.tissue_mm3 = static_cast<double>(tally.weight) * voxel_mm3_;
    tally.first = std::min<long double>(present.voxels, tally.weight);
  }
  return cells;
}

void StackTallies::drop_unimaged(std::vector<Suspect>& suspects, std::size_t channel,
                                 std::vector<Tally>& cells) const {
  if (suspects.empty()) return;
  const VolumeReader image(channels_[channel].file, context_.threads);
  std::ranges::sort(suspects, {}, &Suspect::tile);
  std::vector<float> values;
  Index loaded = -1;
  for (const auto& [tile, offset, cell] : suspects) {
    if (tile != loaded) {
      values.resize(sums_.tiles.tile(tile).count());
      image.read(0, sums_.tiles.tile(loaded = tile), std::span(values));
    }
    if (!std::isfinite(values[offset]) || (values[offset] == 0 && zeros_unimaged_[channel]))
      --cells[cell].first;
  }
  suspects.clear();
}

std::vector<Tally> StackTallies::points(const NamedPoints& points, const std::string& channel) const {
  std::vector<Tally> cells = tissue(channel);
  if (is_swc(points.file)) {
    const std::vector<double> lengths = neuron_lengths(stack_, points.file, points.swc_unit);
    for (std::size_t cell = 0; cell < cells.size(); ++cell) cells[cell].amount = lengths[cell];
    return cells;
  }
  const std::size_t place = place_of(channel);
  const auto has_unimaged = [&](Index tile) {
    return has(channel) && (sums_.channels[place].tile_not_finite[tile] > 0 ||
                            (zeros_unimaged_[place] && sums_.channels[place].tile_zeros[tile] > 0));
  };
  // Each look reads the tiles again, so as many points wait for it as an eighth of the memory holds.
  const Index most_suspects = context_.memory_bytes / 8 / Index{sizeof(Suspect)};
  std::vector<Suspect> suspects;
  const auto source = PointSource::open(points.file, Space::kSpecimen, stack_.specimen.info());
  for_each_point_batch(stack_, *source, Space::kSpecimen, context_, {}, [&](const PointBatch& batch) {
    const std::vector<bool> in_gap = gaps_.hold(stack_, batch.voxels);
    for (std::size_t i = 0; i < batch.rows.size(); ++i) {
      if (batch.locations[i] != Location::kBrain || !source->is_counted(batch.rows[i])) continue;
      const Index cell = cell_of(stack_.atlas.ontology(), batch.sites[i]);
      ++cells[cell].amount;
      if (in_gap[i]) continue;
      ++cells[cell].first;
      const Index3 voxel = nearest_voxel(batch.voxels[i], stack_.specimen_grid().shape);
      if (const Index tile = tile_at(sums_.tiles, voxel); has_unimaged(tile))
        suspects.push_back({tile, sums_.tiles.tile(tile).offset(voxel), cell});
    }
    if (std::ssize(suspects) >= most_suspects) drop_unimaged(suspects, place, cells);
  });
  drop_unimaged(suspects, place, cells);

  Tally all;
  for (const Tally& cell : cells) all += cell;
  if (all.amount - all.first > kSuspiciousShareInGaps * all.amount) {
    context_.log.warn(
        "{:.0f} of the {:.0f} points of '{}' lie where the specimen shows no tissue, or where '{}' was not "
        "imaged. "
        "They are in its counts, but not in its densities.",
        static_cast<double>(all.amount - all.first), static_cast<double>(all.amount), points.name, channel);
  }
  return cells;
}

}  // namespace pellucid
