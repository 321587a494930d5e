#pragma once

#include "ingest/chunked/chunk_codecs.hpp"
#include "ingest/reader/json_file.hpp"

namespace pellucid {

/// Where a precomputed volume keeps its chunks when it packs many into one file:
/// neuroglancer_uint64_sharded_v1.
class PrecomputedShards {
 public:
  /// `grid` counts the chunks along z, y and x.
  PrecomputedShards(std::filesystem::path folder, const Json& sharding, const Index3& grid);

  /// The chunk's bytes, still in the volume's own encoding; none if it was left out. Any thread may call it.
  std::optional<std::string> read(const Index3& place, Index most_bytes) const;

 private:
  std::uint64_t morton_code(const Index3& place) const;

  std::filesystem::path folder_;
  Index3 grid_;
  int preshift_bits_, minishard_bits_, shard_bits_;
  bool murmur_, gzipped_index_, gzipped_data_;
};

/// All of an extent, inflated if it is `gzipped`. Throws InputError beyond `most_bytes`.
std::string read_piece(const InputFile& file, Extent extent, bool gzipped, Index most_bytes);

}  // namespace pellucid
