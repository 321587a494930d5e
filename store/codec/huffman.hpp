#pragma once

#include <bit>
#include <cstddef>
#include <cstring>

#include "core/geometry/box.hpp"

/// The parts of a block of deflate with codes of its own (RFC 1951), for writers that know their data.
namespace pellucid::deflating {

static_assert(std::endian::native == std::endian::little);

inline constexpr int kSymbols = 286;
inline constexpr int kEndOfBlock = 256;
inline constexpr int kLongestCode = 15;
/// What BitWriter takes at once.
inline constexpr int kMostBits = 56;
/// The tables at the start of a block take less.
inline constexpr Index kMostHeaderBits = 2048;

struct Bits {
  std::uint64_t value = 0;
  int size = 0;
  Bits then(const Bits& next) const { return {value | next.value << size, size + next.size}; }
};

/// Starts a zlib stream (RFC 1950). The Adler-32 of its values ends it, with the high byte first.
inline constexpr Bits kZlibHeader{0x0178, 16};

class BitWriter {
 public:
  /// It writes up to so many bytes beyond its end.
  static constexpr Index kSpill = 8;

  explicit BitWriter(std::byte* first) : next_(first) {}

  void put(const Bits& bits) {
    pending_ = pending_.then(bits);
    std::memcpy(next_, &pending_.value, sizeof pending_.value);
    next_ += pending_.size >> 3;
    pending_ = {pending_.value >> (pending_.size & ~7), pending_.size & 7};
  }
  Index bits_since(const std::byte* first) const { return 8 * (next_ - first) + pending_.size; }
  /// Fills up the last byte, and returns the end.
  std::byte* finish_byte() {
    put({0, (8 - pending_.size) % 8});
    return next_;
  }

 private:
  std::byte* next_;
  Bits pending_;
};

using SymbolCounts = std::array<Index, kSymbols>;
using Codes = std::array<Bits, kSymbols>;

/// Huffman's, for two symbols or more. One that never occurs gets no bits.
Codes codes_for(const SymbolCounts& counts, int longest = kLongestCode);

/// Starts a block in which a match's distance has one bit: 0 reaches back by `distance`, which is up to 4.
void put_block_header(BitWriter& out, const Codes& codes, int distance, bool is_last);
/// Reads back such a header, which starts with a whole byte.
Codes codes_in_header(const std::byte* header);

}  // namespace pellucid::deflating
