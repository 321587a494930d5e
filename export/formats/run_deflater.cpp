#include "export/formats/run_deflater.hpp"

#include <bit>

#include "store/codec/huffman.hpp"

// The format is that of RFC 1950 (zlib) and RFC 1951 (deflate), with one block of dynamic codes.
namespace pellucid {
namespace {

using deflating::Bits;
using deflating::kEndOfBlock;
using deflating::kMostBits;

constexpr int kLongestMatchSymbol = 285;
constexpr int kShortestMatch = 3;
constexpr int kLongestMatch = 258;

struct Match {
  int symbol;
  Bits extra;

  /// For lengths below the longest, which has a symbol of its own.
  static Match of(int length) {
    const auto excess = static_cast<unsigned>(length - kShortestMatch);
    const int extra_bits = std::max(static_cast<int>(std::bit_width(excess)) - 3, 0);
    return {kEndOfBlock + 1 + 4 * extra_bits + static_cast<int>(excess >> extra_bits),
            {excess & ((1U << extra_bits) - 1), extra_bits}};
  }
};

int byte_of(Label value, int place) { return static_cast<int>((value >> (8 * place)) & 0xFF); }

/// Spells the runs out as deflate's symbols.
template <int kBytes, class Literal, class Longest, class Shorter>
void spell(const Runs& runs, Literal literal, Longest longest_matches, Shorter shorter_match) {
  for (const Run& run : runs) {
    for (int place = 0; place < kBytes; ++place) literal(byte_of(run.value, place));
    const auto repeated = static_cast<std::uint64_t>(run.length - 1) * kBytes;
    longest_matches(static_cast<Index>(repeated / kLongestMatch));
    const auto rest = static_cast<int>(repeated % kLongestMatch);
    if (rest >= kShortestMatch) {
      shorter_match(Match::of(rest));
    } else {
      for (int left = rest; left > 0; --left) literal(byte_of(run.value, (2 * kBytes - left) % kBytes));
    }
  }
}

template <int kBytes>
std::uint32_t adler32(const Runs& runs) {
  constexpr std::uint64_t kModulus = 65521;
  std::uint64_t sum = 1;
  std::uint64_t sum_of_sums = 0;
  for (const Run& run : runs) {
    std::uint64_t voxel_sum = 0;
    std::uint64_t voxel_sum_of_sums = 0;
    for (int place = 0; place < kBytes; ++place) voxel_sum_of_sums += voxel_sum += byte_of(run.value, place);
    const std::uint64_t n = static_cast<std::uint64_t>(run.length) % kModulus;
    sum_of_sums += (n * (kBytes * sum + voxel_sum_of_sums) + n * (n - 1) / 2 * kBytes * voxel_sum) % kModulus;
    sum = (sum + n * voxel_sum) % kModulus;
  }
  return static_cast<std::uint32_t>((sum_of_sums % kModulus) << 16 | sum);
}

template <int kBytes>
std::vector<std::byte> deflate(const Runs& runs) {
  deflating::SymbolCounts counts{};
  counts[kEndOfBlock] = 1;
  spell<kBytes>(
      runs, [&](int byte) { ++counts[byte]; }, [&](Index count) { counts[kLongestMatchSymbol] += count; },
      [&](const Match& match) { ++counts[match.symbol]; });
  const deflating::Codes codes = deflating::codes_for(counts);

  // The header's allowance covers zlib's six bytes too.
  Index most_bits = deflating::kMostHeaderBits;
  for (int symbol = 0; symbol < deflating::kSymbols; ++symbol) {
    most_bits += counts[symbol] * (codes[symbol].size + (symbol > kEndOfBlock ? 6 : 0));
  }
  std::vector<std::byte> stream(most_bits / 8 + deflating::BitWriter::kSpill);
  deflating::BitWriter out(stream.data());
  out.put(deflating::kZlibHeader);
  deflating::put_block_header(out, codes, kBytes, true);

  constexpr Bits kOneVoxelBack{0, 1};
  const Bits longest = codes[kLongestMatchSymbol].then(kOneVoxelBack);
  const int batch = kMostBits / longest.size;
  std::array<Bits, kMostBits + 1> several_longest{};
  for (int count = 1; count <= batch; ++count)
    several_longest[count] = several_longest[count - 1].then(longest);
  spell<kBytes>(
      runs, [&](int byte) { out.put(codes[byte]); },
      [&](Index count) {
        for (; count > batch; count -= batch) out.put(several_longest[batch]);
        out.put(several_longest[count]);
      },
      [&](const Match& match) { out.put(codes[match.symbol].then(match.extra).then(kOneVoxelBack)); });
  out.put(codes[kEndOfBlock]);
  out.finish_byte();
  out.put({__builtin_bswap32(adler32<kBytes>(runs)), 32});
  stream.resize(out.finish_byte() - stream.data());
  return stream;
}

}  // namespace

std::vector<std::byte> deflate_runs(const Runs& runs, Index voxel_bytes) {
  if (voxel_bytes == 1) return deflate<1>(runs);
  return voxel_bytes == 2 ? deflate<2>(runs) : deflate<4>(runs);
}

}  // namespace pellucid
