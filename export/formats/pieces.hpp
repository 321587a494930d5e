#pragma once

#include "export/volumes/output_volume.hpp"
#include "store/pyramid/compression.hpp"
#include "store/pyramid/pyramid_layout.hpp"

/// How the writers share a volume out among ranks and threads, in compressed pieces.
namespace pellucid {

/// What a writer may hold of one slab, given a rank's memory.
Index slab_budget(Index memory_bytes);

/// Throws Interrupted on every rank if any has been asked to stop. Collective.
void stop_if_asked(const Context& context);

/// With its parents. Any number of threads and ranks may ask for the same one.
void create_folder(const std::filesystem::path& folder);

/// A box's voxels, whichever way the volume gives them.
std::vector<std::byte> voxels_of(const OutputVolume& volume, const Grid& grid, const Box& box);

/// How many rows the strips of a plane have, but for the last.
Index rows_per_strip(const OutputVolume& volume);

/// Compresses the volume in strips of rows, and hands them to `take` on the root, in the volume's order.
/// Collective. `name` is for the progress line.
void stream_strips(const OutputVolume& volume, Framing framing, const std::string& name,
                   const Context& context,
                   const std::function<void(Index plane, Index strip, std::span<const std::byte>)>& take);

/// The store's levels for a volume of this geometry, with chunks that suit how it is computed.
std::vector<PyramidLevel> plan_levels(const OutputVolume& volume);
Grid level_grid(const Grid& grid, const PyramidLevel& level);

/// One chunk of a pyramid.
struct Chunk {
  int level;
  Index number;
  Grid grid;
  Box box;
  Index3 full_shape;  ///< larger than the box at the volume's edges
};

/// Calls `write` for every chunk, on some thread of some rank, and `between_rounds` now and then on all
/// ranks at once. Collective.
void for_each_chunk(const OutputVolume& volume, const std::vector<PyramidLevel>& levels,
                    const std::string& name, const Context& context,
                    const std::function<void(const Chunk&)>& write,
                    const std::function<void()>& between_rounds = {});

/// The zlib or gzip stream of a chunk at its full shape, or nothing if it is all zeros.
std::vector<std::byte> deflate_chunk(const OutputVolume& volume, const Chunk& chunk,
                                     Framing framing = Framing::kZlib);

}  // namespace pellucid
