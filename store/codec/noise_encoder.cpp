#include <cmath>
#include <optional>

#include "core/runtime/vector_clones.hpp"
#include "store/codec/huffman.hpp"
#include "store/codec/noise_codec.hpp"
#include "store/codec/stream_guide.hpp"
#include "store/pyramid/chunk_packer.hpp"

namespace pellucid {
namespace {

using deflating::Bits;
using deflating::BitWriter;
using deflating::SymbolCounts;
using stream_guide::kLongestPlainBlock;
using stream_guide::Part;
using ByteSpan = std::span<const std::byte>;

/// Bytes are judged by so many pieces of this length. Fewer bytes than that are not worth the look.
constexpr Index kSamplePieces = 61, kSamplePieceBytes = 128;
/// Noise has under this share of bytes that equal their neighbour along an axis: it has over a grey level.
constexpr double kMostRepeats = 0.25;
/// Noise spills into the higher bytes. Up to this share, their repeats save about half a bit over codes
/// alone.
constexpr double kMostHigherRepeats = 0.94;
/// Bits to a byte. Beyond that, codes save under a tenth, and take ten times as long as a copy.
constexpr double kMostCodedBits = 7.2;
constexpr int kCodesAtOnce = deflating::kMostBits / stream_guide::kLongestCode;

/// How often each value occurs in a sample, if the bytes are noise.
std::optional<SymbolCounts> sample_of_noise(ByteSpan bytes, const Index3& shape, double most_repeats) {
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
    if (static_cast<double>(repeats) > most_repeats * kSamplePieces * kSamplePieceBytes) return std::nullopt;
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
    const Index length = std::min<Index>(kLongestPlainBlock, std::ssize(bytes) - first);
    next = put_plain_block(BitWriter(next), bytes.subspan(first, length), false);
  }
  return next;
}

/// The writer is a copy, so that it stays in registers.
PELLUCID_FOR_BMI2_TOO BitWriter with_literals(const BitWriter& start, const deflating::Codes& codes,
                                              ByteSpan bytes) {
  BitWriter out = start;
  const auto code = [&](std::size_t i) { return codes[std::to_integer<int>(bytes[i])]; };
  std::size_t i = 0;
  // Several words are made before any is stored, since a load may have to wait for earlier stores.
  constexpr std::size_t kWords = 4;
  for (; i + kWords * kCodesAtOnce <= bytes.size(); i += kWords * kCodesAtOnce) {
    std::array<Bits, kWords> words;
#pragma GCC unroll 4
    for (std::size_t word = 0; word < kWords; ++word) {
      const std::size_t first = i + word * kCodesAtOnce;
      words[word] = code(first).then(code(first + 1)).then(code(first + 2).then(code(first + 3)));
    }
#pragma GCC unroll 4
    for (const Bits& word : words) out.put(word);
  }
  for (; i < bytes.size(); ++i) out.put(code(i));
  return out;
}

std::byte* put_coded(std::byte* next, ByteSpan bytes, SymbolCounts counts, Part& part) {
  // What the sample lacks may still occur.
  for (int symbol = 0; symbol <= deflating::kEndOfBlock; ++symbol) counts[symbol] = 2 * counts[symbol] + 1;
  const deflating::Codes codes = deflating::codes_for(counts, stream_guide::kLongestCode);
  BitWriter out(next);
  deflating::put_block_header(out, codes, 1, false);
  const std::size_t length = bytes.size() / part.lanes.size();
  for (std::size_t lane = 0; lane < part.lanes.size(); ++lane) {
    part.lanes[lane] = static_cast<std::uint32_t>(out.bits_since(next));
    out = with_literals(
        out, codes,
        bytes.subspan(lane * length, lane + 1 < part.lanes.size() ? length : std::dynamic_extent));
  }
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
  // The guide counts bits in 32 of them.
  constexpr std::size_t kMostGuidedBytes = std::size_t{1} << 28;
  if (shuffled.size() > kMostGuidedBytes) return compressor.compress(shuffled);
  // No code has two bytes, and each part adds a header and some bytes.
  constexpr std::size_t kSpareBytes = 16384;
  buffer.resize(std::max(buffer.size(), 2 * shuffled.size() + kSpareBytes));
  BitWriter header(buffer.data());
  header.put(deflating::kZlibHeader);
  std::byte* next = header.finish_byte();

  // The lowest bytes come first, and noise fades towards the higher ones.
  ByteSpan rest = shuffled;
  std::vector<Part> parts;
  const auto begin_part = [&](Part::Kind kind) -> Part& {
    return parts.emplace_back(Part{kind, static_cast<std::uint32_t>(next - buffer.data())});
  };
  for (const Index voxels = voxel_count(shape); !rest.empty(); rest = rest.subspan(voxels)) {
    const ByteSpan bytes = rest.first(voxels);
    const auto counts = sample_of_noise(bytes, shape, parts.empty() ? kMostRepeats : kMostHigherRepeats);
    if (!counts) break;
    const bool is_plain = entropy_bits(*counts) > kMostCodedBits;
    Part& part = begin_part(is_plain ? Part::Kind::kPlain : Part::Kind::kCoded);
    next = is_plain ? put_plain(next, bytes) : put_coded(next, bytes, *counts, part);
  }
  if (parts.empty()) return compressor.compress(shuffled);
  if (rest.empty()) {
    next = put_plain_block(BitWriter(next), {}, true);
  } else {
    Part& part = begin_part(Part::Kind::kOther);
    if (is_constant(rest, 1)) part = {Part::Kind::kConstant, std::to_integer<std::uint32_t>(rest[0])};
    next = std::ranges::copy(compressor.compress(rest, Framing::kBare), next).out;
  }
  const std::array adler32{__builtin_bswap32(adler32_of(shuffled))};
  const std::array ending{static_cast<std::uint32_t>(parts.size()), stream_guide::kMark};
  for (const ByteSpan piece :
       std::array<ByteSpan, 3>{std::as_bytes(std::span(adler32)), std::as_bytes(std::span(parts)),
                               std::as_bytes(std::span(ending))})
    next = std::ranges::copy(piece, next).out;
  return {buffer.data(), next};
}

}  // namespace pellucid
