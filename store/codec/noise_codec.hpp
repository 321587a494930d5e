#pragma once

#include <span>
#include <vector>

#include "store/pyramid/compression.hpp"

/// A shuffled chunk as a zlib stream that any inflater reads, and ours several times as fast.
///
/// The low bytes of a camera's voxels are noise. A search for repeats in them takes most of a compressor's
/// time and finds none, so they only get Huffman's codes, or none where those would save little. An inflater
/// must end one code before it can begin the next. So a guide follows the stream's end, where others do not
/// look, and tells ours of several places at which to begin.
namespace pellucid {

/// What is not noise goes to `compressor`. The result lasts until that or `buffer` is used again.
std::span<const std::byte> deflate_shuffled(std::span<const std::byte> shuffled, const Index3& shape,
                                            Compressor& compressor, std::vector<std::byte>& buffer);

/// Takes any zlib stream, of a chunk of so many voxels. It passes over the checksum, so the caller must have
/// tested one of its own. False if the stream does not fill `values`.
[[nodiscard]] bool inflate_chunk(std::span<const std::byte> stream, Index voxels,
                                 std::span<std::byte> values);

}  // namespace pellucid
