#pragma once

#include <cstdlib>

#include "core/runtime/context.hpp"
#include "core/runtime/progress.hpp"
#include "core/runtime/zeroed_pages.hpp"
#include "ingest/volume_source.hpp"
#include "store/pyramid/chunk_packer.hpp"
#include "store/pyramid/pyramid_file.hpp"

namespace pellucid {

/// Builds every level of a pyramid in one pass over a source.
///
/// It holds one band for each level: a slab's planes, a few chunks' height of rows, and all columns. Threads
/// first fill the raw band plane by plane, and then take it chunk by chunk: each chunk is compressed, and
/// averaged into the next level's band while it is in the cache. A band that is full is treated the same way.
class PyramidBuilder {
 public:
  /// Throws InputError, which calls the volume `name`, if the context's memory is too small.
  PyramidBuilder(const VolumeSource& source, const std::vector<PyramidLevel>& levels, const Context& context,
                 const std::string& name);

  static Index memory_needed(VoxelType type, const std::vector<PyramidLevel>& levels,
                             Index bytes_per_open_plane, int threads);

  /// Writes the pyramid of a part of the source, which is all of it or a shard, as a setup of `file`. When a
  /// part carries on below the last one, its planes are not opened again. Advances by raw voxels.
  void build(const Box& part, const std::vector<PyramidLevel>& levels, PyramidFileWriter& file, int setup,
             Progress& progress);

 private:
  struct Band {
    Index3 capacity{};
    Box box;  ///< what it holds now, in the part's voxels at this level
    ZeroedPages values;
  };
  struct Worker {
    ChunkPacker packer;
    std::vector<std::byte> chunk;
  };
  struct Target {
    const std::vector<PyramidLevel>& levels;
    PyramidFileWriter& file;
    int setup;
  };

  std::byte* address(const Band& band, const Index3& voxel) const;
  void read_band(const Index3& part_origin);
  void write_band(const Target& target, int level);
  void write_chunk(const Target& target, int level, const Box& box, Worker& worker);

  const VolumeSource& source_;
  const Context& context_;
  Index item_bytes_;
  std::vector<Band> bands_;
  std::vector<Worker> workers_;
  Range open_planes_;
  std::vector<std::unique_ptr<PlaneStream>> streams_;
};

}  // namespace pellucid
