#include "export/tables/tissue_sums.hpp"

#include <fmt/format.h>

#include <fmt/ranges.h>
#include <mutex>
#include <numeric>
#include <utility>

#include "core/geometry/boxes.hpp"
#include "core/runtime/error.hpp"
#include "core/runtime/parallel.hpp"
#include "core/runtime/progress.hpp"
#include "core/runtime/spares.hpp"
#include "export/tables/exact_sum.hpp"
#include "export/tables/run_sums.hpp"
#include "store/transform/trilinear.hpp"

namespace pellucid {
namespace {

/// A tile's voxels and runs, at their worst.
constexpr Index kMemoryPerThread = Index{48} << 20;

/// Nothing but integers, so that ranks can add them.
struct ExactMoments {
  Index count = 0;
  Index zeros = 0;
  ExactSum sum;
  ExactSum squares;

  Moments value() const { return {count, sum.value(), squares.value()}; }
};

/// What one thread reuses from tile to tile.
struct Workspace {
  std::vector<BinRun> runs;
  std::vector<std::byte> values;
  std::vector<TileMoments> moments;  ///< by bin; all zero between tiles
  std::vector<Index> bins;           ///< those that the tile has
};

Tiling tiles_of(const Registration& stack) {
  const Index3 chunk = stack.specimen.levels().front().chunk_shape;
  return {Box::of(stack.specimen_grid().shape), {chunk[0], 2 * chunk[1], 2 * chunk[2]}};
}

}  // namespace

class TissueCounter::State {
 public:
  State(const Registration& stack, const std::vector<Channel>& channels, std::shared_ptr<const Gaps> gaps,
        const OpenChannel& open)
      : stack_(stack),
        gaps_(std::move(gaps)),
        sums_{tiles_of(stack), std::vector<Index>(cell_count(stack.atlas.ontology())), {}},
        added_(sums_.tiles.count()) {
    for (const Channel& channel : channels) {
      const Index3& shape =
          readers_.emplace_back(open ? open(channel.file) : VolumeReader(channel.file)).info().shape;
      if (shape != stack.specimen_grid().shape) {
        throw InputError(
            "The channel '{}' has {} voxels, but the specimen has {}. Give channels of one size.",
            channel.name, fmt::join(shape, " × "), fmt::join(stack.specimen_grid().shape, " × "));
      }
      totals_.emplace_back(2 * sums_.voxels.size());
      TissueSums::OfChannel& sums = sums_.channels.emplace_back();
      sums.tile_zeros = sums.tile_not_finite = std::vector<Index>(added_.size());
    }
  }

  const Registration& stack() const { return stack_; }
  const Gaps& gaps() const { return *gaps_; }

  void add_within(const Box& raw, const std::function<bool(const Box&)>& is_own) {
    const Tiling& tiles = sums_.tiles;
    Workspace work = idle_.take().value_or(Workspace{});
    for_each_voxel(tiles_over(raw, tiles.tile_shape), [&](const Index3& at) {
      const Index number = Box::of(tiles.tiles()).offset(at);
      const Box tile = tiles.tile(number);
      Index3 middle{};
      for (int axis = 0; axis < 3; ++axis) middle[axis] = std::midpoint(tile.begin[axis], tile.end[axis]);
      if (!raw.contains(middle) || !is_own(tile) || !claim(number)) return;
      find_runs(number, work);
      add_channels(number, work);
    });
    idle_.give_back(std::move(work));
  }

  TissueSums finish(const Context& context, std::span<MaskCounter* const> masks) {
    idle_.clear();
    const std::vector<Index> tiles = tiles_left(context.ranks, !masks.empty());
    const auto threads =
        static_cast<int>(std::clamp<Index>(context.memory_bytes / 2 / kMemoryPerThread, 1, context.threads));
    std::vector<Workspace> workspaces(threads);
    Progress progress(context.log, "Measuring regions", static_cast<double>(tiles.size()));
    parallel_for(std::ssize(tiles), threads, [&](Index turn, int thread) {
      if (context.stop_requested()) throw Interrupted("Stopped while measuring regions.");
      Workspace& work = workspaces[thread];
      const Index number = tiles[turn];
      find_runs(number, work);
      if (claim(number)) add_channels(number, work);
      for (MaskCounter* mask : masks) {
        if (!work.runs.empty()) mask->add_tile(sums_.tiles.tile(number), work.runs);
      }
      progress.advance();
    });
    for (MaskCounter* mask : masks) mask->finish(context.ranks);
    readers_.clear();
    return joined(context.ranks);
  }

 private:
  bool claim(Index number) {
    const std::lock_guard lock(mutex_);
    return std::exchange(added_[number], 1) == 0;
  }

  /// This rank's share of those that none has added. `again` takes in those that it has added itself.
  std::vector<Index> tiles_left(const Ranks& ranks, bool again) const {
    std::vector<Index> by_any = added_, left;
    ranks.sum(by_any);
    // Ranks take turns, so that each gets its share of the brain and of the empty margins.
    for (Index number = 0, turn = 0; number < std::ssize(by_any); ++number) {
      if (by_any[number] == 0 ? turn++ % ranks.size() == ranks.rank() : again && added_[number] != 0)
        left.push_back(number);
    }
    return left;
  }

  void add_channels(Index number, Workspace& work) {
    if (work.runs.empty()) return;
    for (const VolumeReader& reader : readers_) reader.read_ahead(0, sums_.tiles.tile(number));
    for (std::size_t channel = 0; channel < readers_.size(); ++channel) add_channel(channel, number, work);
    const std::lock_guard lock(mutex_);
    for (const BinRun& run : work.runs) sums_.voxels[run.bin / 2] += run.length;
  }

  TissueSums joined(const Ranks& ranks) {
    ranks.sum(sums_.voxels);
    for (std::size_t channel = 0; channel < totals_.size(); ++channel) {
      std::vector<ExactMoments>& totals = totals_[channel];
      TissueSums::OfChannel& sums = sums_.channels[channel];
      ranks.sum(std::span(reinterpret_cast<Index*>(totals.data()),
                          totals.size() * (sizeof(ExactMoments) / sizeof(Index))));
      ranks.sum(sums.tile_zeros);
      ranks.sum(sums.tile_not_finite);
      for (std::size_t bin = 0; bin < totals.size(); bin += 2) {
        const ExactMoments &present = totals[bin], &in_gaps = totals[bin + 1];
        sums.present.push_back(present.value());
        sums.labelled.push_back(present.value() += in_gaps.value());
        sums.zeros.push_back(present.zeros);
        sums.all_zeros.push_back(present.zeros + in_gaps.zeros);
      }
    }
    return std::move(sums_);
  }

  void find_runs(Index number, Workspace& work) const {
    work.runs.clear();
    const std::vector<SiteRun> sites = stack_.labels.tile_sites(sums_.tiles, number);
    if (sites.size() == 1 && sites[0].site.label == 0) return;
    Runs gaps = gaps_->runs(stack_, sums_.tiles.tile(number));
    auto gap = gaps.begin();
    Index offset = 0;
    // Few sites take turns, and the ontology's own look-up would take longer than the sums.
    std::array<std::pair<Site, Index>, 251> recent;
    recent.fill({{}, -1});
    for (const SiteRun& run : sites) {
      auto& [site, cell] = recent[(run.site.label + static_cast<Label>(run.site.side) * 100) % recent.size()];
      if (site != run.site) {
        site = run.site;
        cell = site.label == 0 ? -1 : cell_of(stack_.atlas.ontology(), site);
      }
      for (const Index end = offset + run.length; offset < end;) {
        const Index length = std::min(end - offset, gap->length);
        if (cell >= 0) work.runs.push_back({offset, length, 2 * cell + gap->value});
        offset += length;
        gap->length -= length;
        if (gap->length == 0) ++gap;
      }
    }
    std::vector<bool> seen(2 * sums_.voxels.size());
    work.moments.resize(seen.size());
    work.bins.clear();
    for (const BinRun& run : work.runs) {
      if (!seen[run.bin]) work.bins.push_back(run.bin);
      seen[run.bin] = true;
    }
  }

  void add_channel(std::size_t channel, Index number, Workspace& work) {
    const VolumeReader& reader = readers_[channel];
    const Box tile = sums_.tiles.tile(number);
    work.values.resize(voxel_count(sums_.tiles.tile_shape) * voxel_bytes(reader.info().type) +
                       kRunSpillBytes);
    reader.read(0, tile, std::span(work.values));
    TissueSums::OfChannel& sums = sums_.channels[channel];
    add_runs(reader.info().type, work.values.data(), work.runs, work.moments);
    for (const BinRun& run : work.runs) sums.tile_not_finite[number] += run.bin % 2 == 0 ? run.length : 0;

    const std::lock_guard lock(mutex_);
    for (const Index bin : work.bins) {
      const TileMoments moments = std::exchange(work.moments[bin], {});
      ExactMoments& total = totals_[channel][bin];
      total.count += moments.count;
      total.zeros += moments.zeros;
      total.sum.add(moments.sum);
      total.squares.add(moments.squares);
      if (bin % 2 != 0) continue;
      sums.tile_zeros[number] += moments.zeros;
      sums.tile_not_finite[number] -= moments.count;
    }
  }

  Registration stack_;
  std::shared_ptr<const Gaps> gaps_;
  std::vector<VolumeReader> readers_;
  std::mutex mutex_;
  TissueSums sums_;
  std::vector<Index> added_;                       ///< by tile: 1 if this rank has
  std::vector<std::vector<ExactMoments>> totals_;  ///< by channel and bin
  Spares<Workspace> idle_;
};

TissueCounter::TissueCounter(const Registration& stack, const std::vector<Channel>& channels,
                             std::shared_ptr<const Gaps> gaps, const OpenChannel& open)
    : state_(std::make_unique<State>(stack, channels, std::move(gaps), open)) {}

TissueCounter::~TissueCounter() = default;

const Registration& TissueCounter::stack() const { return state_->stack(); }
const Gaps& TissueCounter::gaps() const { return state_->gaps(); }

void TissueCounter::add_within(const Box& raw, const std::function<bool(const Box&)>& is_own) {
  state_->add_within(raw, is_own);
}

TissueSums TissueCounter::finish(const Context& context, std::span<MaskCounter* const> masks) {
  return state_->finish(context, masks);
}

RegionSums sum_regions(const Registration& registration, const std::vector<Channel>& channels,
                       const Context& context) {
  TissueSums all = TissueCounter(registration, channels, std::make_shared<Gaps>()).finish(context);
  RegionSums sums{std::move(all.voxels), {}};
  for (TissueSums::OfChannel& channel : all.channels) sums.channels.push_back(std::move(channel.labelled));
  return sums;
}

}  // namespace pellucid
