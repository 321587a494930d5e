#include "store/codec/noise_deflater.hpp"

#include <cmath>
#include <optional>

#include "core/runtime/vector_clones.hpp"
#include "store/codec/huffman.hpp"

namespace pellucid {
namespace {

using deflating::Bits;
using deflating::BitWriter;
using deflating::SymbolCounts;
using ByteSpan = std::span<const std::byte>;

/// Bytes are judged by so many pieces of this length. Fewer bytes than that are not worth the look.
constexpr Index kSamplePieces = 61, kSamplePieceBytes = 128;
/// Noise has under this share of bytes that equal their neighbour along an axis: it has over a grey level.
constexpr double kMostRepeats = 0.25;
/// Bits to a byte. Beyond that, codes save under an eighth, and reading them takes twenty times as long.
constexpr double kMostCodedBits = 7;
constexpr int kCodesAtOnce = 4;
constexpr int kLongestNoiseCode = deflating::kMostBits / kCodesAtOnce;
constexpr Index kLongestPlainBlock = 65535;

/// How often each value occurs in a sample, if the bytes are noise.
std::optional<SymbolCounts> sample_of_noise(ByteSpan bytes, const Index3& shape) {
  const Index row = shape[1] > 1 ? shape[2] : 1, plane = shape[0] > 1 ? shape[1] * shape[2] : row;
  const Index stride = (std::ssize(bytes) - plane) / kSamplePieces;
  if (stride < kSamplePieceBytes) return std::nullopt;
  for (const Index step : {Index{1}, row, plane}) {
    Index repeats = 0;
    for (Index piece = 0; piece < kSamplePieces; ++piece) {
      const std::byte* const first = &bytes[piece * stride];
      std::uint8_t in_piece = 0;
#pragma omp simd reduction(+ : in_piece)
      for (Index i = 0; i < kSamplePieceBytes; ++i) in_piece += first[i] == first[i + step] ? 1 : 0;
      repeats += in_piece;
    }
    if (static_cast<double>(repeats) > kMostRepeats * kSamplePieces * kSamplePieceBytes) return std::nullopt;
  }
  SymbolCounts counts{};
  for (Index piece = 0; piece < kSamplePieces; ++piece) {
    for (const std::byte byte : bytes.subspan(piece * stride, kSamplePieceBytes))
      ++counts[std::to_integer<int>(byte)];
  }
  return counts;
}

double entropy_bits(const SymbolCounts& counts) {
  float bits = 0;
  for (const Index count : counts) {
    const float share = static_cast<float>(count) / (kSamplePieces * kSamplePieceBytes);
    if (count > 0) bits -= share * std::log2(share);
  }
  return bits;
}

/// One block without codes. Like each of the following, it ends with a whole byte, and returns that end.
std::byte* put_plain_block(BitWriter out, ByteSpan bytes, bool is_last) {
  out.put({is_last ? 1U : 0U, 3});
  out.finish_byte();
  out.put(Bits{bytes.size(), 16}.then({bytes.size() ^ kLongestPlainBlock, 16}));
  return std::ranges::copy(bytes, out.finish_byte()).out;
}

std::byte* put_plain(std::byte* next, ByteSpan bytes) {
  for (Index first = 0; first < std::ssize(bytes); first += kLongestPlainBlock) {
    const Index length = std::min(kLongestPlainBlock, std::ssize(bytes) - first);
    next = put_plain_block(BitWriter(next), bytes.subspan(first, length), false);
  }
  return next;
}

/// The writer is a copy, so that it stays in registers.
PELLUCID_FOR_EACH_VECTOR_WIDTH BitWriter with_literals(const BitWriter& start, const deflating::Codes& codes,
                                                       ByteSpan bytes) {
  BitWriter out = start;
  const auto code = [&](std::size_t i) { return codes[std::to_integer<int>(bytes[i])]; };
  std::size_t i = 0;
  for (; i + kCodesAtOnce <= bytes.size(); i += kCodesAtOnce)
    out.put(code(i).then(code(i + 1)).then(code(i + 2).then(code(i + 3))));
  for (; i < bytes.size(); ++i) out.put(code(i));
  return out;
}

std::byte* put_coded(std::byte* next, ByteSpan bytes, SymbolCounts counts) {
  // What the sample lacks may still occur.
  for (int symbol = 0; symbol <= deflating::kEndOfBlock; ++symbol) counts[symbol] = 2 * counts[symbol] + 1;
  const deflating::Codes codes = deflating::codes_for(counts, kLongestNoiseCode);
  BitWriter out(next);
  deflating::put_block_header(out, codes, 1, false);
  out = with_literals(out, codes, bytes);
  out.put(codes[deflating::kEndOfBlock]);
  return put_plain_block(out, {}, false);
}

/// As RFC 1950 defines it. Each lane sums every 32nd byte, and the sums of those sums.
PELLUCID_FOR_EACH_VECTOR_WIDTH std::uint32_t adler32_of(ByteSpan bytes) {
  constexpr std::uint64_t kModulus = 65521;
  constexpr std::size_t kLanes = 32, kMostRounds = 4096;
  std::uint64_t sum = 1, sum_of_sums = 0;
  while (bytes.size() >= kLanes) {
    const std::size_t rounds = std::min(bytes.size() / kLanes, kMostRounds);
    std::array<std::uint32_t, kLanes> sums{}, sums_of_sums{};
    for (std::size_t round = 0; round < rounds; ++round) {
      for (std::size_t lane = 0; lane < kLanes; ++lane)
        sums_of_sums[lane] += sums[lane] += std::to_integer<std::uint32_t>(bytes[round * kLanes + lane]);
    }
    sum_of_sums += rounds * kLanes * sum;
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      sum_of_sums += kLanes * sums_of_sums[lane] - lane * sums[lane];
      sum += sums[lane];
    }
    sum %= kModulus;
    sum_of_sums %= kModulus;
    bytes = bytes.subspan(rounds * kLanes);
  }
  for (const std::byte byte : bytes) sum_of_sums += sum += std::to_integer<std::uint64_t>(byte);
  return static_cast<std::uint32_t>((sum_of_sums % kModulus) << 16 | sum % kModulus);
}

}  // namespace

ByteSpan deflate_shuffled(ByteSpan shuffled, const Index3& shape, Compressor& compressor,
                          std::vector<std::byte>& buffer) {
  // No code has two bytes, and each part adds a header and some bytes.
  constexpr std::size_t kSpareBytes = 16384;
  buffer.resize(std::max(buffer.size(), 2 * shuffled.size() + kSpareBytes));
  BitWriter header(buffer.data());
  header.put(deflating::kZlibHeader);
  std::byte* next = header.finish_byte();

  // The lowest bytes come first, and noise fades towards the higher ones.
  ByteSpan rest = shuffled;
  for (const Index voxels = voxel_count(shape); !rest.empty(); rest = rest.subspan(voxels)) {
    const std::optional<SymbolCounts> counts = sample_of_noise(rest.first(voxels), shape);
    if (!counts) break;
    next = entropy_bits(*counts) > kMostCodedBits ? put_plain(next, rest.first(voxels))
                                                  : put_coded(next, rest.first(voxels), *counts);
  }
  if (rest.size() == shuffled.size()) return compressor.compress(shuffled);
  next = rest.empty() ? put_plain_block(BitWriter(next), {}, true)
                      : std::ranges::copy(compressor.compress(rest, Framing::kBare), next).out;
  BitWriter trailer(next);
  trailer.put({__builtin_bswap32(adler32_of(shuffled)), 32});
  return {buffer.data(), trailer.finish_byte()};
}

}  // namespace pellucid
