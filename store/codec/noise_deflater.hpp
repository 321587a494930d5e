#pragma once

#include <span>
#include <vector>

#include "store/pyramid/compression.hpp"

namespace pellucid {

/// The zlib stream of a shuffled chunk, which any inflater reads.
///
/// The low bytes of a camera's voxels are noise. A search for repeats in them takes most of a compressor's
/// time and finds none, so they are only given Huffman's codes; and where those would save little they are
/// kept as they are, which also spares every reader their decoding. All else goes to `compressor`.
/// The result lasts until `buffer` or `compressor` is used again.
std::span<const std::byte> deflate_shuffled(std::span<const std::byte> shuffled, const Index3& shape,
                                            Compressor& compressor, std::vector<std::byte>& buffer);

}  // namespace pellucid
