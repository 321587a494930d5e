#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <span>

#include "store/provenance.hpp"
#include "store/pyramid/pyramid_layout.hpp"

namespace pellucid {

namespace hdf5 {
class File;
}

/// What a file in BigDataViewer's layout is for.
enum class PyramidKind { kVolume, kShard, kAtlas, kSegment };

/// Where the large levels of a volume are, when they are not in its own file.
struct Sharding {
  std::string folder;    ///< beside the file
  Index3 shard_shape{};  ///< in raw voxels
  int levels = 0;        ///< how many of the finest levels are in the shards alone
};

/// Sees a finished file under its temporary name. If it throws, an earlier file stays in place.
using FileInspection = std::function<void(const std::filesystem::path&)>;

/// One file in BigDataViewer's layout, written by one process from packed chunks (see ChunkPacker).
class PyramidFileWriter {
 public:
  PyramidFileWriter(const std::filesystem::path& file, PyramidKind kind, const Provenance& provenance);
  ~PyramidFileWriter();

  /// Adds a volume as the next of BigDataViewer's setups, and returns its number. Sharded levels become
  /// virtual datasets.
  int add_volume(const VolumeInfo& info, const std::vector<PyramidLevel>& levels,
                 const Sharding& sharding = {});
  /// Any thread may write.
  void write(int setup, int level, Index chunk, std::span<const std::byte> packed);
  void write_text(const std::string& name, const std::string& text);
  /// Gives the file its name. A volume gets its XML first.
  void publish(const FileInspection& inspect = {});

 private:
  struct State;
  std::unique_ptr<State> state_;
};

/// One volume of such a file, read as packed chunks. Any thread may read.
class PyramidFileReader {
 public:
  explicit PyramidFileReader(const std::filesystem::path& file, int setup = 0);

  const VolumeInfo& info() const;
  const std::vector<PyramidLevel>& levels() const;
  const Provenance& provenance() const;
  const Sharding& sharding() const;
  const hdf5::File& file() const;

  /// Reads a chunk of a level that is in this file, and tests it against its checksum. Zeros give no bytes.
  void read(int level, Index chunk, std::vector<std::byte>& packed) const;
  /// Asks the system to fetch it meanwhile.
  void read_ahead(int level, Index chunk) const;

 private:
  struct State;
  std::shared_ptr<State> state_;
};

}  // namespace pellucid
