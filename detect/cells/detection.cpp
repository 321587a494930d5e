#include "detect/cells/detection.hpp"

#include <map>

#include "core/runtime/parallel.hpp"
#include "core/runtime/progress.hpp"
#include "core/runtime/spares.hpp"
#include "detect/cells/cell_depth.hpp"
#include "detect/cells/filtered_block.hpp"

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
        detector_(search.signal, measured_size(search, context), context, search.autofluorescence),
        all_(blocks_over(detector_.image(), area_.bounds())) {
    // Blocks of whole rows are never stored, so they may follow a tight budget.
    constexpr Index kFewestRows = 128;
    while (search.signal.whole_rows && all_.tile_shape[1] > kFewestRows &&
           detector_.bytes(all_.tile_shape) > context.memory_bytes)
      all_.tile_shape[1] = ceil_div(all_.tile_shape[1], 2);
    for (Index number = 0; number < all_.count(); ++number) {
      if (const Box part = area_.part_of(all_.tile(number), detector_.image().factors()); !part.empty())
        boxes_.push_back(part);
    }
    threads_ = threads_within_memory("Detecting cells", detector_.bytes(all_.tile_shape), context);
    detector_.noise().announce(context.log);
    if (const float glare = detector_.noise().glare(); glare > 0) {
      context.log.info("It is full of fine structure, so peaks under {:.1f}% of a neighbour are left out.",
                       100 * glare);
    }
    context.log.detail("{} of {} blocks are searched, on {} threads.", count(), all_.count(), threads_);
  }

  const Detector& detector() const { return detector_; }
  const Tiling& all() const { return all_; }
  const std::vector<Box>& boxes() const { return boxes_; }
  Index count() const { return std::ssize(boxes_); }
  /// As many as the memory allows.
  int threads() const { return threads_; }
  const CellSize& size() const { return detector_.size(); }

  std::vector<CellCandidate> find(Index number, const Context& context) const {
    std::optional<RingMemory> memory = memories_.take();
    if (!memory) memory.emplace(detector_.bytes(all_.tile_shape));
    memory->start_over();
    std::vector<CellCandidate> cells = detector_.find(boxes_[number], context, &area_, &*memory);
    memories_.give_back(std::move(*memory));
    std::erase_if(cells, [&](const CellCandidate& each) { return !area_.contains(each.cell.voxel()); });
    return cells;
  }
  void release_memory() const { memories_.clear(); }

 private:
  SearchArea area_;
  Detector detector_;
  Tiling all_;
  std::vector<Box> boxes_;
  int threads_ = 1;
  mutable Spares<RingMemory> memories_;
};

}  // namespace

Index least_search_bytes(const Grid& raw, VoxelType type, double diameter_um) {
  BoxSource source{raw, type};
  const std::vector<PyramidLevel> levels = plan_pyramid({raw.shape, type, raw.spacing_um});
  const PyramidLevel& level = levels[level_for_cells(levels, raw, diameter_um)];
  source.factors = level.factors;
  source.slab_planes = level.chunk_shape[0];
  Index most = 0;
  for (const double stretch : {1.0, 1.5, 2.0, 3.0}) {
    const CellSize size{diameter_um, stretch * diameter_um};
    const BinnedImage image(source, size);
    most = std::max(most, FilteredBlock::bytes(image, Scales(image.grid(), size),
                                               blocks_over(image, Box::of(raw.shape)).tile_shape));
  }
  return most;
}

CellSize stream_cells(const Search& search, const Context& context, const CandidateVisit& visit) {
  // So many blocks for each thread wait for their turn to be visited.
  constexpr Index kBlocksPerThread = 8;
  const Blocks blocks(search, context);
  Progress progress(context.log, "Detecting cells", static_cast<double>(blocks.count()));
  for (Index first = 0; first < blocks.count(); first += kBlocksPerThread * blocks.threads()) {
    std::vector<std::vector<CellCandidate>> found(
        std::min(kBlocksPerThread * blocks.threads(), blocks.count() - first));
    parallel_for(std::ssize(found), blocks.threads(), [&](Index i, int /*thread*/) {
      found[i] = blocks.find(first + i, context);
      progress.advance();
    });
    for (const std::vector<CellCandidate>& cells : found) visit(cells);
  }
  return blocks.size();
}

CellSize find_around(const Search& search, std::span<const Real3> places, const Context& context,
                     const CandidateVisit& visit) {
  // Places in one such tile share a halo.
  constexpr Index3 kTogether{128, 128, 128};
  const Detector detector(search.signal, measured_size(search, context), context);
  const BinnedImage& image = detector.image();
  // A large cell's peak lies up to its radius from its centre.
  Index3 reach{};
  for (int axis = 0; axis < 3; ++axis)
    reach[axis] = std::llround(2 * detector.size().along_axes()[axis] / image.grid().spacing_um[axis]) + 1;
  std::map<Index3, Box> parts;
  for (const Real3& place : places) {
    const Index3 voxel = tile_holding(nearest_voxel(place, search.signal.raw.shape), image.factors());
    const Box near = intersect(around(voxel, reach), Box::of(image.grid().shape));
    for_each_voxel(tiles_over(near, kTogether), [&](const Index3& tile) {
      const Box part = intersect(near, voxels_of_tiles(around(tile, {}), kTogether));
      Box& all = parts.try_emplace(tile, part).first->second;
      all = enclosing(all, part);
    });
  }
  const std::vector<std::pair<Index3, Box>> boxes(parts.begin(), parts.end());
  std::vector<std::vector<CellCandidate>> found(boxes.size());
  const Index threads =
      std::clamp<Index>(context.memory_bytes / detector.bytes(kTogether), 1, context.threads);
  parallel_for(std::ssize(boxes), static_cast<int>(threads),
               [&](Index i, int /*thread*/) { found[i] = detector.find(boxes[i].second, context); });
  for (const std::vector<CellCandidate>& candidates : found) visit(candidates);
  return detector.size();
}

BlockWork cell_work(const Search& search, const fs::path& file, const Provenance& provenance, bool resume,
                    const Context& context) {
  const auto blocks = std::make_shared<const Blocks>(search, context);
  // Blocks are known by their numbers, and other versions cut the stack otherwise.
  Provenance of_blocks = provenance;
  for (const Index length : blocks->all().tile_shape) of_blocks.fingerprint += fmt::format("-{}", length);
  const auto is_finished = [=](const fs::path& block) {
    return resume &&
           read_cell_file(block, [](auto /*cells*/) {}).provenance.fingerprint == of_blocks.fingerprint;
  };
  const auto write = [=](Index number, const fs::path& path) {
    const std::vector<CellCandidate> cells = blocks->find(number, context);
    CellFileWriter block(path, blocks->size(), of_blocks);
    block.append_candidates(cells);
    block.publish();
  };
  const auto join = [=](std::span<const fs::path> paths) {
    CellFileWriter whole(file, blocks->size(), provenance);
    whole.append_candidates({});
    for (const fs::path& path : paths)
      read_candidates(path, std::bind_front(&CellFileWriter::append_candidates, &whole));
    whole.publish();
  };
  const Detector& detector = blocks->detector();
  return {"Detecting cells",
          file,
          blocks->all(),
          detector.image().grid().shape,
          blocks->boxes(),
          detector.bytes(blocks->all().tile_shape),
          is_finished,
          write,
          join,
          [=] { blocks->release_memory(); }};
}

}  // namespace pellucid::detect
