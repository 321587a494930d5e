#include "export/tables/tissue_sums.hpp"

#include <fmt/format.h>

#include <fmt/ranges.h>
#include <mutex>
#include <utility>

#include "core/runtime/error.hpp"
#include "core/runtime/parallel.hpp"
#include "core/runtime/progress.hpp"
#include "export/tables/exact_sum.hpp"

namespace pellucid {
namespace {

/// A tile's voxels and runs, at their worst.
constexpr Index kMemoryPerThread = Index{48} << 20;

struct TileMoments {
  Index count = 0;
  Index zeros = 0;
  double sum = 0;
  double squares = 0;
};

/// Nothing but integers, so that ranks can add them.
struct ExactMoments {
  Index count = 0;
  Index zeros = 0;
  ExactSum sum;
  ExactSum squares;

  Moments value() const { return {count, sum.value(), squares.value()}; }
};

template <class T>
void add_run(const T* values, Index length, TileMoments& moments) {
  if constexpr (sizeof(T) <= 2) {
    Index sum = 0;
    Index squares = 0;
#pragma omp simd reduction(+ : sum, squares)
    for (Index i = 0; i < length; ++i) {
      const auto bits = static_cast<std::uint32_t>(values[i]);  // NOLINT(bugprone-signed-char-misuse)
      sum += values[i];
      squares += bits * bits;
    }
    moments.count += length;
    moments.sum += static_cast<double>(sum);
    moments.squares += static_cast<double>(squares);
  } else {
    // Leaves out NaN, infinity and values so large that their squares would overflow.
    constexpr double kLargest = 1e150;
    for (Index i = 0; i < length; ++i) {
      const auto value = static_cast<double>(values[i]);
      if (!(std::abs(value) < kLargest)) continue;
      ++moments.count;
      moments.sum += value;
      moments.squares += value * value;
    }
  }
}

template <class T>
Index count_zeros(const T* values, Index length) {
  std::uint32_t zeros = 0;
#pragma omp simd reduction(+ : zeros)
  for (Index i = 0; i < length; ++i) zeros += values[i] == 0 ? 1 : 0;
  return zeros;
}

/// What one thread reuses from tile to tile.
struct Workspace {
  std::vector<BinRun> runs;
  std::vector<std::byte> values;
  std::vector<TileMoments> moments;  ///< by bin; all zero between tiles
  std::vector<Index> bins;           ///< those that the tile has
};

/// A tile is summed in a fixed order and tiles are added exactly, so the order of tiles does not matter.
class RegionCounter {
 public:
  RegionCounter(const Registration& stack, const std::vector<Channel>& channels, const Gaps& gaps,
                std::span<MaskCounter* const> masks, const Tiling& tiles)
      : stack_(stack),
        gaps_(gaps),
        masks_(masks),
        sums_{tiles, std::vector<Index>(cell_count(stack.atlas.ontology())), {}} {
    for (const Channel& channel : channels) {
      const Index3& shape = readers_.emplace_back(channel.file).info().shape;
      if (shape != stack.specimen_grid().shape) {
        throw InputError(
            "The channel '{}' has {} voxels, but the specimen has {}. Give channels of one size.",
            channel.name, fmt::join(shape, " × "), fmt::join(stack.specimen_grid().shape, " × "));
      }
      totals_.emplace_back(2 * sums_.voxels.size());
      TissueSums::OfChannel& sums = sums_.channels.emplace_back();
      sums.tile_zeros = sums.tile_not_finite = std::vector<Index>(tiles.count());
    }
  }

  void add_tile(Index number, Workspace& work) {
    find_runs(sums_.tiles.tile(number), work);
    if (work.runs.empty()) return;
    for (std::size_t channel = 0; channel < readers_.size(); ++channel) add_channel(channel, number, work);
    for (MaskCounter* mask : masks_) mask->add_tile(sums_.tiles.tile(number), work.runs);
    const std::lock_guard lock(mutex_);
    for (const BinRun& run : work.runs) sums_.voxels[run.bin / 2] += run.length;
  }

  TissueSums finish(const Ranks& ranks) {
    ranks.sum(sums_.voxels);
    for (MaskCounter* mask : masks_) mask->finish(ranks);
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

 private:
  void find_runs(const Box& tile, Workspace& work) const {
    work.runs.clear();
    const std::vector<SiteRun> sites = stack_.labels.site_runs(stack_.specimen_grid(), tile);
    if (sites.size() == 1 && sites[0].site.label == 0) return;
    Runs gaps = gaps_.runs(stack_, tile);
    auto gap = gaps.begin();
    Index offset = 0;
    for (const SiteRun& run : sites) {
      const Index cell = run.site.label == 0 ? -1 : cell_of(stack_.atlas.ontology(), run.site);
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
    work.values.resize(tile.count() * voxel_bytes(reader.info().type));
    reader.read(0, tile, std::span(work.values));
    TissueSums::OfChannel& sums = sums_.channels[channel];
    visit_voxel_type(reader.info().type, [&]<class T>(T /*zero*/) {
      const T* values = reinterpret_cast<const T*>(work.values.data());
      // Most tiles have none, which one long loop shows sooner than many short ones.
      const bool has_zeros = count_zeros(values, tile.count()) > 0;
      for (const BinRun& run : work.runs) {
        add_run(values + run.offset, run.length, work.moments[run.bin]);
        if (has_zeros) work.moments[run.bin].zeros += count_zeros(values + run.offset, run.length);
        if (run.bin % 2 == 0) sums.tile_not_finite[number] += run.length;
      }
    });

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

  const Registration& stack_;
  const Gaps& gaps_;
  std::span<MaskCounter* const> masks_;
  std::vector<VolumeReader> readers_;
  std::mutex mutex_;
  TissueSums sums_;
  std::vector<std::vector<ExactMoments>> totals_;  ///< by channel and bin
};

}  // namespace

TissueSums sum_tissue(const Registration& stack, const std::vector<Channel>& channels, const Gaps& gaps,
                      const Context& context, std::span<MaskCounter* const> masks) {
  const Index3 chunk = stack.specimen.levels().front().chunk_shape;
  const Tiling tiling{Box::of(stack.specimen_grid().shape), {chunk[0], 2 * chunk[1], 2 * chunk[2]}};
  // Ranks take turns, so that each gets its share of the brain and of the empty margins.
  const Ranks& ranks = context.ranks;
  const Index own_tiles = ceil_div(tiling.count() - ranks.rank(), ranks.size());
  const auto threads =
      static_cast<int>(std::clamp<Index>(context.memory_bytes / 2 / kMemoryPerThread, 1, context.threads));

  RegionCounter counter(stack, channels, gaps, masks, tiling);
  std::vector<Workspace> workspaces(threads);
  Progress progress(context.log, "Measuring regions", static_cast<double>(own_tiles));
  parallel_for(own_tiles, threads, [&](Index turn, int thread) {
    if (context.stop_requested()) throw Interrupted("Stopped while measuring regions.");
    counter.add_tile(turn * ranks.size() + ranks.rank(), workspaces[thread]);
    progress.advance();
  });
  return counter.finish(ranks);
}

RegionSums sum_regions(const Registration& registration, const std::vector<Channel>& channels,
                       const Context& context) {
  TissueSums all = sum_tissue(registration, channels, Gaps(), context);
  RegionSums sums{std::move(all.voxels), {}};
  for (TissueSums::OfChannel& channel : all.channels) sums.channels.push_back(std::move(channel.labelled));
  return sums;
}

}  // namespace pellucid
