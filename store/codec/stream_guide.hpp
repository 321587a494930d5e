#pragma once

#include <array>
#include <cstdint>

/// What follows the zlib stream of a chunk of noise: a Part for each byte of a voxel, from the lowest, as far
/// as one that covers the rest. Then come their number and kMark, in 32 bits each. All is little-endian.
namespace pellucid::stream_guide {

/// No Adler-32 has these bytes, so no plain stream ends in them.
inline constexpr std::uint32_t kMark = 0xFFFFFFFF;
inline constexpr int kLanes = 8;
/// So that a table of all codes stays in the processor's first cache.
inline constexpr int kLongestCode = 12;
inline constexpr int kLongestPlainBlock = 65535, kPlainHeaderBytes = 5;

struct Part {
  enum class Kind : std::uint32_t {
    kPlain,     ///< blocks without codes, all but the last as long as they can be
    kCoded,     ///< one block of literals, with the header of put_block_header
    kConstant,  ///< this and all higher bytes have one value
    kOther      ///< this and all higher bytes are in blocks of any kind
  };
  Kind kind;
  std::uint32_t start;  ///< its first byte within the stream; or the constant
  /// Of coded bytes: where each eighth begins, in bits from the start. The last takes what is left over.
  std::array<std::uint32_t, kLanes> lanes{};
};

}  // namespace pellucid::stream_guide
