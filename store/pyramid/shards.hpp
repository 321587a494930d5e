#pragma once

#include "store/pyramid/pyramid_file.hpp"

namespace pellucid {

/// A pyramid cut into blocks of whole rows. Each block holds its part of every level, as whole chunks, and
/// is a small pyramid file itself.
struct ShardGrid {
  std::vector<PyramidLevel> levels;
  Index3 shard_shape{};  ///< in raw voxels

  Tiling shards() const { return {Box::of(levels[0].shape), shard_shape}; }
  Index count() const { return shards().count(); }
  /// The voxels of a level that a shard holds.
  Box box(Index shard, int level) const;
  /// The shard's own pyramid.
  std::vector<PyramidLevel> levels_of(Index shard) const;
  std::string file_name(Index shard) const;

  struct Place {
    Index shard;
    Index chunk;
  };
  /// Where a chunk of the whole volume is kept.
  Place locate(int level, Index chunk) const;
};

/// Shards of about `shard_bytes` of raw voxels, or larger ones if there would be too many. They depend on
/// the volume alone, so that any number of ranks can carry on the same work. A small volume has one.
ShardGrid plan_shards(const VolumeInfo& info, Index shard_bytes);

/// The files of a sharded volume.
class ShardSet {
 public:
  /// The shards that a volume's file is going to have, in `folder_for` it unless another beside it is given.
  ShardSet(const std::filesystem::path& volume_file, VolumeInfo info, ShardGrid grid, Provenance provenance,
           const std::filesystem::path& folder = {});
  /// The shards that it has. Throws if one is missing.
  explicit ShardSet(const PyramidFileReader& volume);

  static std::filesystem::path folder_for(const std::filesystem::path& volume_file);
  const ShardGrid& grid() const { return grid_; }

  /// Makes the folder, and removes all other shards from it.
  void prepare_folder() const;
  /// The new file has the shard's volume as setup 0.
  std::unique_ptr<PyramidFileWriter> create(Index shard) const;
  /// Throws unless the file is this very shard of this volume.
  PyramidFileReader open(Index shard) const;
  /// Whether it opens and all its chunks pass their checksums.
  bool is_sound(Index shard) const;
  /// Writes the volume's own file over the finished shards, with a copy of the small levels.
  void publish_volume(const FileInspection& inspect = {}) const;
  /// After that, removes the shards of earlier volumes, and gives these the usual folder if they lack it.
  void settle() const;

 private:
  std::filesystem::path path(Index shard) const { return folder_ / grid_.file_name(shard); }
  std::string fingerprint(Index shard) const;

  std::filesystem::path volume_file_;
  std::filesystem::path folder_;
  VolumeInfo info_;
  ShardGrid grid_;
  Provenance provenance_;
};

}  // namespace pellucid
