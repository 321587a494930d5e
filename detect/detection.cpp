#include "detect/detection.hpp"

#include "core/files/temporaries.hpp"
#include "core/runtime/error.hpp"
#include "core/runtime/parallel.hpp"
#include "core/runtime/progress.hpp"
#include "detect/cell_depth.hpp"
#include "store/hdf5/own_files.hpp"

namespace pellucid::detect {
namespace {

namespace fs = std::filesystem;

CellSize measured_size(const Search& search, const Context& context) {
  if (search.size.depth_um > 0) return search.size;
  return {search.size.diameter_um,
          measure_depth_um(search.signal, search.size.diameter_um, search.area, context)};
}

/// The blocks that reach into a search's area.
class Blocks {
 public:
  Blocks(const Search& search, const Context& context)
      : area_(search.area),
        detector_(search.signal, measured_size(search, context), search.autofluorescence) {
    const Tiling all = detector_.blocks_over(area_.bounds());
    for (Index number = 0; number < all.count(); ++number) {
      if (const Box part = area_.part_of(all.tile(number), detector_.image().factors()); !part.empty())
        boxes_.push_back(part);
    }
    const Index each = detector_.bytes(all.tile_shape);
    if (each > context.memory_bytes) {
      throw InputError(
          "Detecting cells needs {} of memory for each rank, which has {}. Raise resources.memory_gb.",
          format_bytes(static_cast<double>(each)), format_bytes(static_cast<double>(context.memory_bytes)));
    }
    threads_ = static_cast<int>(std::min<Index>(context.threads, context.memory_bytes / each));
    context.log.detail("{} of {} blocks are searched, on {} threads.", count(), all.count(), threads_);
  }

  Index count() const { return std::ssize(boxes_); }
  /// As many as the memory allows.
  int threads() const { return threads_; }
  const CellSize& size() const { return detector_.size(); }

  std::vector<DetectedCell> find(Index number, const Context& context) const {
    std::vector<DetectedCell> cells = detector_.find(boxes_[number], context);
    std::erase_if(cells, [&](const DetectedCell& cell) { return !area_.contains(cell.voxel()); });
    return cells;
  }

 private:
  const SearchArea& area_;
  Detector detector_;
  std::vector<Box> boxes_;
  int threads_ = 1;
};

fs::path block_file(const fs::path& file, Index number) {
  return block_folder(file) / fmt::format("{}.h5", number);
}

bool is_finished(const fs::path& block, const std::string& fingerprint) {
  try {
    return fs::exists(block) &&
           read_cell_file(block, [](auto /*cells*/) {}).provenance.fingerprint == fingerprint;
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

}  // namespace

Index least_search_bytes(const Grid& raw, VoxelType type, double diameter_um) {
  BoxSource source{raw, type};
  const std::vector<PyramidLevel> levels = plan_pyramid({raw.shape, type, raw.spacing_um});
  const PyramidLevel& level = levels[level_for_cells(levels, raw, diameter_um)];
  source.factors = level.factors;
  source.slab_planes = level.chunk_shape[0];
  Index most = 0;
  for (const double stretch : {1.0, 1.5, 2.0, 3.0}) {
    const Detector detector(source, {diameter_um, stretch * diameter_um});
    most = std::max(most, detector.bytes(detector.blocks_over(Box::of(raw.shape)).tile_shape));
  }
  return most;
}

CellSize stream_cells(const Search& search, const Context& context, const CellVisit& visit) {
  // So many blocks for each thread wait for their turn to be visited.
  constexpr Index kBlocksPerThread = 8;
  const Blocks blocks(search, context);
  Progress progress(context.log, "Detecting cells", static_cast<double>(blocks.count()));
  for (Index first = 0; first < blocks.count(); first += kBlocksPerThread * blocks.threads()) {
    std::vector<std::vector<DetectedCell>> found(
        std::min(kBlocksPerThread * blocks.threads(), blocks.count() - first));
    parallel_for(std::ssize(found), blocks.threads(), [&](Index i, int /*thread*/) {
      found[i] = blocks.find(first + i, context);
      progress.advance();
    });
    for (const std::vector<DetectedCell>& cells : found) visit(cells);
  }
  return blocks.size();
}

fs::path block_folder(const fs::path& file) { return fs::path(file).replace_extension(".blocks"); }

void write_cells(const Search& search, const fs::path& file, const Provenance& provenance, bool resume,
                 const Context& context) {
  const Ranks& ranks = context.ranks;
  const Blocks blocks(search, context);
  std::vector<Index> missing;
  for (Index number = ranks.rank(); number < blocks.count(); number += ranks.size()) {
    if (!resume || !is_finished(block_file(file, number), provenance.fingerprint)) missing.push_back(number);
  }
  Index left = std::ssize(missing);
  ranks.sum(std::span(&left, 1));
  if (left < blocks.count())
    context.log.info("Resuming: {} of {} blocks are finished.", blocks.count() - left, blocks.count());

  Progress progress(context.log, "Detecting cells", static_cast<double>(missing.size()));
  parallel_for(std::ssize(missing), blocks.threads(), [&](Index i, int /*thread*/) {
    const std::vector<DetectedCell> cells = blocks.find(missing[i], context);
    CellFileWriter block(block_file(file, missing[i]), blocks.size(), provenance);
    block.append(cells);
    block.publish();
    progress.advance();
  });
  ranks.barrier();
  if (!ranks.is_root()) return;

  CellFileWriter whole(file, blocks.size(), provenance);
  for (Index number = 0; number < blocks.count(); ++number)
    read_cell_file(block_file(file, number),
                   [&](std::span<const DetectedCell> cells) { whole.append(cells); });
  whole.publish();
  if (fs::exists(block_folder(file))) remove_blocks(block_folder(file));
}

}  // namespace pellucid::detect
