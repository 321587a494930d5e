#pragma once

#include <span>
#include <vector>

#include "core/geometry/box.hpp"

namespace pellucid {

/// What surrounds a deflate stream. HDF5 and TIFF use kZlib. Gzip members can be joined.
/// kJoinable is for compressing alone: blocks that others may follow, and then gzip's trailer for them.
/// kBare is nothing at all, and so has no checksum.
enum class Framing { kZlib, kGzip, kJoinable, kBare };

/// Deflates whole buffers with ISA-L. Keep one for each thread.
class Compressor {
 public:
  /// The result lasts until the next call. `values` is smaller than 2 GB.
  std::span<const std::byte> compress(std::span<const std::byte> values, Framing framing = Framing::kZlib);

 private:
  std::vector<std::byte> workspace_;
  std::vector<std::byte> output_;
};

/// The same deflate stream in gzip's framing. `values` are what it holds.
std::vector<std::byte> gzip_from_zlib(std::span<const std::byte> stream, std::span<const std::byte> values);

/// Whether `packed` is a sound stream, checksum included, of exactly as many bytes as `values` holds.
[[nodiscard]] bool decompress(std::span<const std::byte> packed, std::span<std::byte> values,
                              Framing framing = Framing::kZlib);

/// The same for one of LZ4's blocks, which has no checksum.
[[nodiscard]] bool decompress_lz4_block(std::span<const std::byte> packed, std::span<std::byte> values);

/// HDF5's shuffle: the first bytes of all items, then the second bytes, and so on. Items have 1, 2, 4 or 8
/// bytes.
void shuffle_bytes(std::span<const std::byte> items, Index item_bytes, std::span<std::byte> shuffled);
void unshuffle_bytes(std::span<const std::byte> shuffled, Index item_bytes, std::span<std::byte> items);

/// CRC-32C, except that it is never zero.
std::uint32_t checksum(std::span<const std::byte> bytes);

}  // namespace pellucid
