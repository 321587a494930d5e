#pragma once

#include <filesystem>
#include <memory>
#include <span>

#include "core/geometry/grid.hpp"
#include "core/geometry/volume_info.hpp"
#include "store/provenance.hpp"
#include "store/pyramid/pyramid_layout.hpp"

namespace pellucid {

/// Reads a pyramid of the store. Not collective; any thread may read. A missing or damaged shard is an error.
class VolumeReader {
 public:
  /// A read decompresses its chunks on up to `threads` threads. `setup` chooses among a file's volumes.
  explicit VolumeReader(const std::filesystem::path& file, int threads = 1, int setup = 0);

  const Provenance& provenance() const;
  const VolumeInfo& info() const;
  /// Finest first.
  const std::vector<PyramidLevel>& levels() const;
  /// Where a level's voxels lie, in µm from the first raw voxel. Without a voxel size, one is 1 µm.
  Grid grid(int level) const;
  /// The coarsest level whose voxels exceed neither `spacing_um` nor, where they are larger, the raw ones.
  int level_for(double spacing_um) const;

  /// Reads a box that lies within the level, as stored.
  void read(int level, const Box& box, std::span<std::byte> values) const;
  /// The same, converted.
  void read(int level, const Box& box, std::span<float> values) const;
  void read(int level, const Box& box, std::span<std::uint32_t> values) const;

  /// Asks the system to fetch a box from the disk meanwhile. What lies outside the level is ignored.
  void read_ahead(int level, const Box& box) const;
  /// From now on, this reader and its copies keep so many bytes of what they have read last. Otherwise they
  /// keep a little, and only of chunks that were read in part.
  void keep(Index bytes) const;
  /// Undoes that, and frees what is kept.
  void forget() const;

  /// Reads a box of the level as it would be if it were turned from `orientation` to "asl".
  void read_turned(int level, const Orientation& orientation, const Box& box, std::span<float> values) const;
  void read_turned(int level, const Orientation& orientation, const Box& box,
                   std::span<std::uint32_t> values) const;

 private:
  struct State;
  std::shared_ptr<State> state_;
};

}  // namespace pellucid
