#pragma once

#include <string>
#include <vector>

#include "ingest/bytes/samples.hpp"

namespace pellucid {

/// An array of Zarr version 2 or 3 in a folder.
class ZarrArray {
 public:
  /// Refuses an array without any chunk, and codecs other than those in docs/reference/inputs.md.
  explicit ZarrArray(std::filesystem::path folder);

  const std::filesystem::path& folder() const { return folder_; }
  const std::vector<Index>& shape() const { return shape_; }
  /// Of the pieces that are decoded whole, which may lie within shards.
  const std::vector<Index>& chunk_shape() const { return chunk_shape_; }
  const SampleFormat& format() const { return format_; }
  Index chunk_bytes() const;
  /// Of the pieces that have a file each.
  const std::vector<Index>& file_shape() const { return file_shape_; }

  /// The samples of the chunk at this place in the grid, in C order and the machine's byte order. Zarr leaves
  /// out a chunk that holds only the fill value. Any thread may call it.
  std::vector<std::byte> read_chunk(const std::vector<Index>& place) const;

 private:
  struct Parser;

  std::filesystem::path folder_;
  std::vector<Index> shape_;
  std::vector<Index> chunk_shape_;
  std::vector<Index> file_shape_;  ///< of a shard, or else of a chunk
  SampleFormat format_;
  double fill_value_ = 0;
  std::vector<Index> stored_axes_;    ///< slowest first
  std::vector<std::string> filters_;  ///< in the order in which they were applied
  std::string compressor_;
  bool has_checksum_ = false;  ///< a CRC-32C after each chunk
  std::string key_prefix_;
  std::string separator_;
  bool sharded_ = false;
  bool index_first_ = false;
  Index index_checksum_bytes_ = 0;
};

}  // namespace pellucid
