#include "export/tables/region_sums.hpp"

#include <fmt/format.h>

#include <fmt/ranges.h>
#include <mutex>

#include "core/runtime/error.hpp"
#include "core/runtime/parallel.hpp"
#include "core/runtime/progress.hpp"
#include "export/tables/exact_sum.hpp"

namespace pellucid {
namespace {

/// A tile's voxels and runs, at their worst.
constexpr Index kMemoryPerThread = Index{48} << 20;

/// Consecutive voxels of a tile that belong to one cell.
struct CellRun {
  Index offset;
  Index length;
  Index cell;
};

struct TileMoments {
  Index count = 0;
  double sum = 0;
  double squares = 0;
};

/// Nothing but integers, so that ranks can add them.
struct ExactMoments {
  Index count = 0;
  ExactSum sum;
  ExactSum squares;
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

/// What one thread reuses from tile to tile.
struct Workspace {
  std::vector<CellRun> runs;
  std::vector<std::byte> values;
  std::vector<TileMoments> moments;
};

/// A tile is summed in a fixed order and tiles are added exactly, so the order of tiles does not matter.
class RegionCounter {
 public:
  RegionCounter(const Registration& registration, const std::vector<Channel>& channels)
      : registration_(registration), voxels_(cell_count(registration.atlas.ontology())) {
    for (const Channel& channel : channels) {
      const Index3& shape = readers_.emplace_back(channel.file).info().shape;
      if (shape != registration.specimen_grid().shape) {
        throw InputError(
            "The channel '{}' has {} voxels, but the specimen has {}. Give channels of one size.",
            channel.name, fmt::join(shape, " × "), fmt::join(registration.specimen_grid().shape, " × "));
      }
      totals_.emplace_back(voxels_.size());
    }
  }

  void add_tile(const Box& tile, Workspace& work) {
    find_runs(tile, work.runs);
    if (work.runs.empty()) return;
    for (std::size_t channel = 0; channel < readers_.size(); ++channel) add_channel(channel, tile, work);
    const std::lock_guard lock(mutex_);
    for (const CellRun& run : work.runs) voxels_[run.cell] += run.length;
  }

  RegionSums finish(const Ranks& ranks) {
    ranks.sum(voxels_);
    RegionSums sums{voxels_, {}};
    for (std::vector<ExactMoments>& totals : totals_) {
      ranks.sum(std::span(reinterpret_cast<Index*>(totals.data()),
                          totals.size() * (sizeof(ExactMoments) / sizeof(Index))));
      std::vector<Moments>& moments = sums.channels.emplace_back();
      for (const ExactMoments& total : totals) {
        moments.push_back({total.count, total.sum.value(), total.squares.value()});
      }
    }
    return sums;
  }

 private:
  void find_runs(const Box& tile, std::vector<CellRun>& runs) const {
    const Ontology& ontology = registration_.atlas.ontology();
    runs.clear();
    Index offset = 0;
    for (const SiteRun& run : registration_.labels.site_runs(registration_.specimen_grid(), tile)) {
      if (run.site.label != 0) runs.push_back({offset, run.length, cell_of(ontology, run.site)});
      offset += run.length;
    }
  }

  void add_channel(std::size_t channel, const Box& tile, Workspace& work) {
    const VolumeReader& reader = readers_[channel];
    work.values.resize(tile.count() * voxel_bytes(reader.info().type));
    reader.read(0, tile, std::span(work.values));
    work.moments.assign(voxels_.size(), {});
    visit_voxel_type(reader.info().type, [&]<class T>(T /*zero*/) {
      const T* values = reinterpret_cast<const T*>(work.values.data());
      for (const CellRun& run : work.runs) add_run(values + run.offset, run.length, work.moments[run.cell]);
    });

    const std::lock_guard lock(mutex_);
    for (std::size_t cell = 0; cell < voxels_.size(); ++cell) {
      const TileMoments& moments = work.moments[cell];
      if (moments.count == 0) continue;
      ExactMoments& total = totals_[channel][cell];
      total.count += moments.count;
      total.sum.add(moments.sum);
      total.squares.add(moments.squares);
    }
  }

  const Registration& registration_;
  std::vector<VolumeReader> readers_;
  std::mutex mutex_;
  std::vector<Index> voxels_;
  std::vector<std::vector<ExactMoments>> totals_;
};

}  // namespace

RegionSums sum_regions(const Registration& registration, const std::vector<Channel>& channels,
                       const Context& context) {
  const Index3 chunk = registration.specimen.levels().front().chunk_shape;
  const Tiling tiling{Box::of(registration.specimen_grid().shape), {chunk[0], 2 * chunk[1], 2 * chunk[2]}};
  // Ranks take turns, so that each gets its share of the brain and of the empty margins.
  const Ranks& ranks = context.ranks;
  const Index own_tiles = ceil_div(tiling.count() - ranks.rank(), ranks.size());
  const auto threads =
      static_cast<int>(std::clamp<Index>(context.memory_bytes / 2 / kMemoryPerThread, 1, context.threads));

  RegionCounter counter(registration, channels);
  std::vector<Workspace> workspaces(threads);
  Progress progress(context.log, "Measuring regions", static_cast<double>(own_tiles));
  parallel_for(own_tiles, threads, [&](Index turn, int thread) {
    if (context.stop_requested()) throw Interrupted("Stopped while measuring regions.");
    counter.add_tile(tiling.tile(turn * ranks.size() + ranks.rank()), workspaces[thread]);
    progress.advance();
  });
  return counter.finish(ranks);
}

}  // namespace pellucid
