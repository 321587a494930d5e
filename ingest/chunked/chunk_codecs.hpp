#pragma once

#include <optional>

#include "ingest/bytes/input_file.hpp"

namespace pellucid {

/// How a chunk of Zarr, N5 or a precomputed volume is compressed.
enum class ChunkCodec {
  kNone,
  kGzip,
  kZlib,
  kZstd,
  kBzip2,
  kXz,
  kBlosc,
  kLz4AfterSize,  ///< numcodecs': the size in four bytes, and one block
  kLz4Blocks,     ///< lz4-java's stream of blocks, each after "LZ4Block"
};

/// By the name that Zarr or N5 gives it. They mean different things by "lz4", and this is Zarr's.
std::optional<ChunkCodec> chunk_codec_named(std::string_view name);

/// Throws InputError unless the extent decodes to exactly as many bytes as `samples` holds.
void decode_chunk(ChunkCodec codec, const InputFile& file, Extent extent, std::span<std::byte> samples);

/// The unsigned number in these bytes.
Index big_endian_number(std::string_view bytes);
Index little_endian_number(std::string_view bytes);

}  // namespace pellucid
