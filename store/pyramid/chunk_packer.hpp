#pragma once

#include <map>

#include "core/geometry/volume_info.hpp"
#include "store/pyramid/compression.hpp"

namespace pellucid {

/// Whether all items have the same bytes.
bool is_constant(std::span<const std::byte> items, Index item_bytes);

/// Turns chunks into the bytes that a file keeps: shuffled, then deflated. A chunk of zeros becomes no bytes.
/// Keep one for each thread. A result lasts until the next call.
class ChunkPacker {
 public:
  explicit ChunkPacker(VoxelType type, bool shuffle = true)
      : item_bytes_(voxel_bytes(type)), shuffle_(shuffle) {}

  /// `values` fill `shape`, which is smaller than `chunk_shape` at the edges of a volume.
  std::span<const std::byte> pack(std::span<const std::byte> values, const Index3& shape,
                                  const Index3& chunk_shape);
  /// A chunk filled with the first item of `value`. Compresses each value only once.
  std::span<const std::byte> pack_constant(std::span<const std::byte> value, const Index3& chunk_shape);

 private:
  std::span<const std::byte> shuffle_and_compress(std::span<const std::byte> values, const Index3& shape);

  Index item_bytes_;
  bool shuffle_;
  Compressor compressor_;
  std::vector<std::byte> whole_chunk_;
  std::vector<std::byte> shuffled_;
  std::vector<std::byte> stream_;
  /// By the value's bits and the chunk's voxel count.
  std::map<std::pair<std::uint64_t, Index>, std::vector<std::byte>> constants_;
  std::size_t constant_bytes_ = 0;
};

}  // namespace pellucid
