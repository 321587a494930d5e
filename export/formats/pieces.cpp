#include "export/formats/pieces.hpp"

#include <cstring>

#include "core/runtime/error.hpp"
#include "core/runtime/parallel.hpp"
#include "core/runtime/progress.hpp"
#include "export/formats/run_deflater.hpp"
#include "store/transform/trilinear.hpp"

namespace pellucid {
namespace {

using Bytes = std::vector<std::byte>;

/// As many as the store's chunks have, so that a strip of raw voxels decodes each of them once.
constexpr Index kStripRows = 64;
constexpr Index kMostStripBytes = Index{16} << 20;
constexpr Index kSmallRoundBytes = Index{4} << 20;
/// Runs, and their streams, take less than this share of their voxels' memory wherever a plane is large.
constexpr Index kRunsSaving = 32;
constexpr Index3 kRunsChunk{16, 128, 256};
constexpr Index3 kVoxelsChunk{kSlabPlanes, 128, 128};
constexpr Index kChunksPerThreadAndRound = 128;

Bytes compress(std::span<const std::byte> values, Framing framing) {
  Compressor compressor;
  const auto packed = compressor.compress(values, framing);
  return {packed.begin(), packed.end()};
}

Bytes expanded(const Runs& runs, VoxelType type, Index count) {
  Bytes bytes(count * voxel_bytes(type));
  visit_voxel_type(type, [&]<class T>(T) { expand(runs, reinterpret_cast<T*>(bytes.data())); });
  return bytes;
}

/// Reads runs from front to back, so many voxels at a time.
class RunReader {
 public:
  explicit RunReader(Runs runs) : runs_(std::move(runs)) {}
  void move_to(Runs& target, Index count) {
    while (count > 0) {
      Run& run = runs_[next_];
      const Index taken = std::min(count, run.length);
      append(target, taken, run.value);
      count -= taken;
      run.length -= taken;
      if (run.length == 0) ++next_;
    }
  }

 private:
  Runs runs_;
  std::size_t next_ = 0;
};

/// One strip for each plane of a band.
std::vector<Bytes> compress_band(const OutputVolume& volume, const Box& band, Framing framing) {
  const Index planes = band.shape()[0];
  const Index strip_voxels = band.count() / planes;
  const Index bytes = voxel_bytes(volume.type);
  std::vector<Bytes> strips(planes);
  if (volume.runs) {
    RunReader reader(volume.runs(volume.grid, band));
    for (Bytes& strip : strips) {
      Runs runs;
      reader.move_to(runs, strip_voxels);
      // Gzip's checksum has no cheap closed form.
      strip = framing == Framing::kZlib ? deflate_runs(runs, bytes)
                                        : compress(expanded(runs, volume.type, strip_voxels), framing);
    }
  } else {
    const Bytes voxels = voxels_of(volume, volume.grid, band);
    for (Index z = 0; z < planes; ++z) {
      strips[z] =
          compress(std::span(voxels).subspan(z * strip_voxels * bytes, strip_voxels * bytes), framing);
    }
  }
  return strips;
}

Runs padded(Runs runs, const Index3& shape, const Index3& full_shape) {
  if (shape == full_shape) return runs;
  RunReader reader(std::move(runs));
  Runs full;
  for (Index z = 0; z < shape[0]; ++z) {
    for (Index y = 0; y < shape[1]; ++y) {
      reader.move_to(full, shape[2]);
      append(full, full_shape[2] - shape[2], 0);
    }
    append(full, (full_shape[1] - shape[1]) * full_shape[2], 0);
  }
  append(full, (full_shape[0] - shape[0]) * full_shape[1] * full_shape[2], 0);
  return full;
}

Bytes padded(Bytes voxels, const Index3& shape, const Index3& full_shape, Index bytes) {
  if (shape == full_shape) return voxels;
  Bytes full(voxel_count(full_shape) * bytes);
  for_each_voxel(Box::of({shape[0], shape[1], 1}), [&](const Index3& row) {
    std::memcpy(&full[Box::of(full_shape).offset(row) * bytes], &voxels[Box::of(shape).offset(row) * bytes],
                shape[2] * bytes);
  });
  return full;
}

/// A chunk goes to the one rank that has it at hand. With the others they take turns, so that each gets its
/// share of the empty ones. Collective.
std::vector<Index> own_chunks(const OutputVolume& volume, const Grid& grid, const Tiling& chunks,
                              const Range& round, const Ranks& ranks) {
  std::vector<Index> here(round.size()), own;
  for (Index i = 0; volume.is_at_hand && i < round.size(); ++i)
    here[i] = volume.is_at_hand(grid, chunks.tile(round.begin + i)) ? 1 : 0;
  std::vector<Index> holders = here;
  if (volume.is_at_hand) ranks.sum(holders);
  for (Index i = 0; i < round.size(); ++i) {
    // Each row and plane starts with another rank. Else one could get all the slivers at an edge.
    const Index3 at = voxel_at(round.begin + i, chunks.tiles());
    const Index turn =
        at[0] * (chunks.tiles()[1] * chunks.tiles()[2] | 1) + at[1] * (chunks.tiles()[2] | 1) + at[2];
    if (holders[i] == 1 ? here[i] == 1 : turn % ranks.size() == ranks.rank()) own.push_back(round.begin + i);
  }
  return own;
}

}  // namespace

Index slab_budget(Index memory_bytes) {
  return std::clamp(memory_bytes / 8, Index{1} << 20, Index{384} << 20);
}

void stop_if_asked(const Context& context) {
  const bool asked = context.stop_requested();
  if (context.ranks.size() > 1 ? context.ranks.any(asked) : asked) {
    throw Interrupted("Stopped during an export. Finished exports are kept; run again for the others.");
  }
}

void create_folder(const std::filesystem::path& folder) {
  std::error_code failure;
  std::filesystem::create_directories(folder, failure);
  if (failure) throw system_failure("create the folder", folder, failure.value());
}

Bytes voxels_of(const OutputVolume& volume, const Grid& grid, const Box& box) {
  if (volume.runs) return expanded(volume.runs(grid, box), volume.type, box.count());
  Bytes bytes(box.count() * voxel_bytes(volume.type));
  volume.voxels(grid, box, bytes);
  return bytes;
}

Index rows_per_strip(const OutputVolume& volume) {
  const Index row_bytes = volume.grid.shape[2] * voxel_bytes(volume.type);
  return std::clamp<Index>(kMostStripBytes / row_bytes, 1, std::min(kStripRows, volume.grid.shape[1]));
}

void stream_strips(const OutputVolume& volume, Framing framing, const std::string& name,
                   const Context& context,
                   const std::function<void(Index, Index, std::span<const std::byte>)>& take) {
  const Ranks& ranks = context.ranks;
  const Index3& shape = volume.grid.shape;
  const Index rows = rows_per_strip(volume);
  const Index strips = ceil_div(shape[1], rows);
  const Index strip_bytes =
      ceil_div(rows * shape[2] * voxel_bytes(volume.type), volume.runs ? kRunsSaving : 1);
  // All ranks must cut alike, though their budgets may differ.
  auto budget = static_cast<double>(slab_budget(context.memory_bytes));
  if (ranks.size() > 1) budget = -ranks.max(-budget);
  const Index strips_held = std::max<Index>(static_cast<Index>(budget) / strip_bytes, 1);
  // Thick slabs are computed faster, but must be held whole. A plane that is too large goes in rounds.
  Index depth = kSlabPlanes;
  while (depth > 1 && depth * strips > strips_held) depth /= 2;
  // Small slabs go several to a round, or threads would often wait for the last of a few strips.
  const Index slabs_at_once =
      std::max<Index>(std::min(strips_held, kSmallRoundBytes / strip_bytes) / (depth * strips), 1);

  const Tiling bands{Box::of(shape), {depth, rows, shape[2]}};
  Progress progress(context.log, "Writing " + name, static_cast<double>(bands.count()));
  const auto write_round = [&](const Range& slabs, const Range& across) {
    stop_if_asked(context);
    const Range mine = ranks.share(slabs.size() * across.size());
    std::vector<Bytes> pieces(mine.size() * depth);
    parallel_for(mine.size(), context.threads, [&](Index item, int) {
      const Index slab = slabs.begin + (mine.begin + item) / across.size();
      const Box band = bands.tile(slab * strips + across.begin + (mine.begin + item) % across.size());
      std::ranges::move(compress_band(volume, band, framing), pieces.begin() + item * depth);
    });
    ranks.gather_on_root(pieces);
    const Index planes = std::min(slabs.size() * depth, shape[0] - slabs.begin * depth);
    for (Index z = 0; z < planes && ranks.is_root(); ++z) {
      for (Index i = 0; i < across.size(); ++i) {
        take(slabs.begin * depth + z, across.begin + i,
             pieces[(z / depth * across.size() + i) * depth + z % depth]);
      }
    }
    progress.advance(static_cast<double>(slabs.size() * across.size()));
  };
  for (Index slab = 0; slab < bands.tiles()[0]; slab += slabs_at_once) {
    for (Index first = 0; first < strips; first += strips_held) {
      write_round({slab, std::min(slab + slabs_at_once, bands.tiles()[0])},
                  {first, std::min(first + strips_held, strips)});
    }
  }
}

std::vector<PyramidLevel> plan_levels(const OutputVolume& volume) {
  std::vector<PyramidLevel> levels = plan_pyramid({volume.grid.shape, volume.type, volume.grid.spacing_um});
  for (PyramidLevel& level : levels) {
    for (int axis = 0; axis < 3; ++axis) {
      level.chunk_shape[axis] = std::min(level.shape[axis], (volume.runs ? kRunsChunk : kVoxelsChunk)[axis]);
    }
  }
  return levels;
}

Grid level_grid(const Grid& grid, const PyramidLevel& level) { return coarsened(grid, level.factors); }

void for_each_chunk(const OutputVolume& volume, const std::vector<PyramidLevel>& levels,
                    const std::string& name, const Context& context,
                    const std::function<void(const Chunk&)>& write,
                    const std::function<void()>& between_rounds) {
  const Ranks& ranks = context.ranks;
  // Runs cost by the row, and voxels by the voxel.
  const auto cost = [&](const PyramidLevel& level) {
    return static_cast<double>(level.shape[0] * level.shape[1] * (volume.runs ? 1 : level.shape[2]));
  };
  double total = 0;
  for (const PyramidLevel& level : levels) total += cost(level);
  Progress progress(context.log, "Writing " + name, total);

  const auto threads = ranks.size() > 1 ? static_cast<Index>(ranks.max(context.threads)) : context.threads;
  const Index round = kChunksPerThreadAndRound * threads * ranks.size();
  for (int number = 0; number < std::ssize(levels); ++number) {
    const PyramidLevel& level = levels[number];
    const Grid grid = level_grid(volume.grid, level);
    const Tiling chunks = level.chunks();
    for (Index first = 0; first < chunks.count(); first += round) {
      stop_if_asked(context);
      const Index count = std::min(round, chunks.count() - first);
      const std::vector<Index> own = own_chunks(volume, grid, chunks, {first, first + count}, ranks);
      parallel_for(std::ssize(own), context.threads, [&](Index item, int) {
        write({number, own[item], grid, chunks.tile(own[item]), level.chunk_shape});
      });
      if (between_rounds) between_rounds();
      progress.advance(cost(level) * static_cast<double>(count) / static_cast<double>(chunks.count()));
    }
  }
}

Bytes deflate_chunk(const OutputVolume& volume, const Chunk& chunk, Framing framing) {
  const Index bytes = voxel_bytes(volume.type);
  if (volume.runs) {
    Runs runs = volume.runs(chunk.grid, chunk.box);
    if (runs.size() == 1 && runs[0].value == 0) return {};
    runs = padded(std::move(runs), chunk.box.shape(), chunk.full_shape);
    if (framing == Framing::kZlib) return deflate_runs(runs, bytes);
    // Gzip's checksum has no closed form.
    Bytes voxels(voxel_count(chunk.full_shape) * bytes);
    visit_voxel_type(volume.type, [&]<class T>(T) { expand(runs, reinterpret_cast<T*>(voxels.data())); });
    return gzip_from_zlib(deflate_runs(runs, bytes), voxels);
  }
  Bytes voxels = voxels_of(volume, chunk.grid, chunk.box);
  if (std::ranges::all_of(voxels, [](std::byte byte) { return byte == std::byte{0}; })) return {};
  return compress(padded(std::move(voxels), chunk.box.shape(), chunk.full_shape, bytes), framing);
}

}  // namespace pellucid
