#include "detect/blocks/block_files.hpp"

#include <cmath>
#include <map>
#include <numeric>

#include "core/files/temporaries.hpp"
#include "core/runtime/error.hpp"
#include "core/runtime/parallel.hpp"
#include "core/runtime/progress.hpp"
#include "store/hdf5/own_files.hpp"

namespace pellucid::detect {
namespace {

namespace fs = std::filesystem;

fs::path block_file(const BlockWork& work, Index number) {
  return block_folder(work.file) / fmt::format("{}.h5", number);
}

bool will_do(const fs::path& block, const BlockWork& work) {
  try {
    return fs::exists(block) && work.is_finished(block);
  } catch (const Error&) {
    return false;
  }
}

/// Whatever is not ours stays, and its folder with it.
void remove_blocks(const fs::path& folder) {
  for (const Temporary& unfinished : temporaries_in(folder)) fs::remove(unfinished.path);
  for (const fs::path& file : std::vector<fs::path>(fs::directory_iterator(folder), {})) {
    const bool is_numbered = file.stem().native().find_first_not_of("0123456789") == std::string::npos;
    if (is_numbered && file.extension() == ".h5" && is_store_file(file)) fs::remove(file);
  }
  std::error_code not_empty;
  fs::remove(folder, not_empty);
}

/// This rank's zones. From the largest down, each goes to the rank that has the fewest voxels so far.
std::set<Index3> fair_share(const std::map<Index3, Index>& voxels, const Ranks& ranks) {
  std::vector<std::pair<Index3, Index>> zones(voxels.begin(), voxels.end());
  std::ranges::stable_sort(zones, std::greater(), [](const auto& zone) { return zone.second; });
  std::vector<Index> loads(ranks.size());
  std::set<Index3> own;
  for (const auto& [zone, count] : zones) {
    const auto least = std::ranges::min_element(loads);
    *least += count;
    if (least - loads.begin() == ranks.rank()) own.insert(zone);
  }
  return own;
}

}  // namespace

int threads_within_memory(std::string_view task, Index block_bytes, const Context& context) {
  if (block_bytes > context.memory_bytes) {
    throw InputError("{} needs {} of memory for each rank, which has {}. Raise resources.memory_gb.", task,
                     format_bytes(static_cast<double>(block_bytes)),
                     format_bytes(static_cast<double>(context.memory_bytes)));
  }
  return static_cast<int>(std::min<Index>(context.threads, context.memory_bytes / block_bytes));
}

fs::path block_folder(const fs::path& file) { return fs::path(file).replace_extension(".blocks"); }

BlockSchedule::BlockSchedule(std::span<const BlockWork> works, const Context& context)
    : works_(works), context_(context) {
  const BlockWork& largest = *std::ranges::max_element(works, {}, &BlockWork::block_bytes);
  threads_ = threads_within_memory(largest.task, largest.block_bytes, context);
  Index of_all = 0;
  for (const BlockWork& work : works) of_all += work.block_bytes;
  releases_ = threads_ * of_all > context.memory_bytes;
  spare_bytes_ = context.memory_bytes - threads_ * (releases_ ? largest.block_bytes : of_all);
  const std::set<Item> items = cut_into_zones();
  std::map<Index3, Index> voxels;
  for (const Item& item : items) voxels[item.zone] += works[item.work].blocks[item.block].count();
  own_zones_ = fair_share(voxels, context.ranks);
  std::ranges::copy_if(items, std::back_inserter(own_blocks_),
                       [&](const Item& item) { return own_zones_.contains(item.zone); });
}

std::set<BlockSchedule::Item> BlockSchedule::cut_into_zones() {
  constexpr Index kZonesToEvenOutRank = 4;
  Real3 least_share{HUGE_VAL, HUGE_VAL, HUGE_VAL};
  for (const BlockWork& work : works_) {
    for (int axis = 0; axis < 3; ++axis) {
      const double share = to_real(work.all.tile_shape)[axis] / to_real(work.shape)[axis];
      zone_share_[axis] = std::max(zone_share_[axis], share);
      least_share[axis] = std::min(least_share[axis], share);
    }
  }
  for (;;) {
    std::set<Item> items;
    std::set<Index3> zones;
    for (std::size_t work = 0; work < works_.size(); ++work) {
      for (Index block = 0; block < std::ssize(works_[work].blocks); ++block) {
        const Index3 zone = zone_of(works_[work].blocks[block], works_[work].shape);
        items.insert({zone, work, block});
        zones.insert(zone);
      }
    }
    if (std::ssize(zones) >= kZonesToEvenOutRank * (context_.ranks.size() - 1) || zone_share_ == least_share)
      return items;
    for (int axis = 0; axis < 3; ++axis)
      zone_share_[axis] = std::max(zone_share_[axis] / 2, least_share[axis]);
  }
}

Index3 BlockSchedule::zone_of(const Box& box, const Index3& shape) const {
  Index3 zone{};
  for (int axis = 0; axis < 3; ++axis) {
    const double middle = static_cast<double>(box.begin[axis] + box.end[axis]) / 2;
    zone[axis] = static_cast<Index>(middle / to_real(shape)[axis] / zone_share_[axis]);
  }
  return zone;
}

bool BlockSchedule::is_own(const Box& box, const Index3& shape) const {
  return own_zones_.contains(zone_of(box, shape));
}

std::vector<BlockSchedule::Item> BlockSchedule::missing_blocks() const {
  std::vector<Item> missing;
  std::vector<Index> finished(works_.size());
  for (const Item& item : own_blocks_) {
    if (will_do(block_file(works_[item.work], item.block), works_[item.work])) {
      ++finished[item.work];
    } else {
      missing.push_back(item);
    }
  }
  context_.ranks.sum(finished);
  for (std::size_t work = 0; work < works_.size(); ++work) {
    if (finished[work] > 0)
      context_.log.info("Resuming: {} of {} blocks are finished.", finished[work],
                        works_[work].blocks.size());
  }
  return missing;
}

std::vector<double> BlockSchedule::write_blocks() const {
  const std::vector<Item> missing = missing_blocks();
  std::vector<double> seconds(missing.size());
  Progress progress(context_.log, works_.size() == 1 ? works_[0].task : "Searching the channels",
                    static_cast<double>(missing.size()));
  parallel_for(std::ssize(missing), threads_, [&](Index i, int /*thread*/) {
    const Stopwatch clock;
    const BlockWork& work = works_[missing[i].work];
    work.write(missing[i].block, block_file(work, missing[i].block));
    if (releases_ && work.release) work.release();
    seconds[i] = clock.seconds();
    progress.advance();
  });
  context_.ranks.barrier();
  const double all = std::reduce(seconds.begin(), seconds.end());
  std::vector<double> shares(works_.size());
  for (std::size_t i = 0; i < missing.size(); ++i) shares[missing[i].work] += seconds[i] / all;
  return shares;
}

void join_blocks(const BlockWork& work) {
  std::vector<fs::path> paths(work.blocks.size());
  for (Index number = 0; number < std::ssize(paths); ++number) paths[number] = block_file(work, number);
  work.join(paths);
  if (fs::exists(block_folder(work.file))) remove_blocks(block_folder(work.file));
}

void write_by_blocks(const BlockWork& work, const Context& context) {
  BlockSchedule({&work, 1}, context).write_blocks();
  if (context.ranks.is_root()) join_blocks(work);
}

}  // namespace pellucid::detect
