#include "export/formats/run_deflater.hpp"

#include <bit>
#include <cstring>

// The format is that of RFC 1950 (zlib) and RFC 1951 (deflate), with one block of dynamic codes.
namespace pellucid {
namespace {

static_assert(std::endian::native == std::endian::little);

constexpr int kSymbols = 286;
constexpr int kEndOfBlock = 256;
constexpr int kLongestMatchSymbol = 285;
constexpr int kShortestMatch = 3;
constexpr int kLongestMatch = 258;
constexpr int kLongestCode = 15;
/// What BitWriter takes at once.
constexpr int kMostBits = 56;

using Counts = std::array<Index, kSymbols>;

struct Bits {
  std::uint64_t value = 0;
  int size = 0;
  Bits then(const Bits& next) const { return {value | next.value << size, size + next.size}; }
};

class BitWriter {
 public:
  explicit BitWriter(Index most_bits) : bytes_(most_bits / 8 + 16), next_(bytes_.data()) {}

  void put(const Bits& bits) {
    pending_ = pending_.then(bits);
    std::memcpy(next_, &pending_.value, sizeof pending_.value);
    next_ += pending_.size / 8;
    pending_ = {pending_.value >> (pending_.size & ~7), pending_.size % 8};
  }
  void finish_byte() { put({0, (8 - pending_.size) % 8}); }
  std::vector<std::byte> take() {
    bytes_.resize(next_ - bytes_.data());
    return std::move(bytes_);
  }

 private:
  std::vector<std::byte> bytes_;
  std::byte* next_;
  Bits pending_;
};

/// Huffman codes are sent from their most significant bit, unlike everything else.
Bits huffman_bits(unsigned code, int size) {
  Bits bits{0, size};
  for (int i = 0; i < size; ++i) bits.value |= static_cast<std::uint64_t>((code >> i) & 1) << (size - 1 - i);
  return bits;
}

/// Huffman's code lengths, for two symbols or more.
std::array<int, kSymbols> code_lengths(const Counts& counts) {
  std::vector<int> used;
  for (int symbol = 0; symbol < kSymbols; ++symbol) {
    if (counts[symbol] > 0) used.push_back(symbol);
  }
  std::ranges::stable_sort(used, {}, [&](int symbol) { return counts[symbol]; });
  const int leaves = static_cast<int>(used.size());
  const int root = 2 * leaves - 2;
  // Raising the rarest counts makes the tree shallower, until deflate allows it.
  for (Index least = 1;; least *= 4) {
    std::vector<Index> weight(root + 1);
    std::vector<int> parent(root + 1);
    for (int leaf = 0; leaf < leaves; ++leaf) weight[leaf] = std::max(counts[used[leaf]], least);
    // Leaves and inner nodes are each in order of weight, so the lightest is at the front of one of them.
    for (int node = leaves, leaf = 0, inner = leaves; node <= root; ++node) {
      for (int child = 0; child < 2; ++child) {
        const bool take_leaf = leaf < leaves && (inner == node || weight[leaf] <= weight[inner]);
        const int lightest = take_leaf ? leaf++ : inner++;
        weight[node] += weight[lightest];
        parent[lightest] = node;
      }
    }
    std::vector<int> depth(root + 1);
    for (int node = root - 1; node >= 0; --node) depth[node] = depth[parent[node]] + 1;
    if (std::ranges::max(depth) > kLongestCode) continue;
    std::array<int, kSymbols> lengths{};
    for (int leaf = 0; leaf < leaves; ++leaf) lengths[used[leaf]] = depth[leaf];
    return lengths;
  }
}

std::array<Bits, kSymbols> canonical_codes(const std::array<int, kSymbols>& lengths) {
  std::array<unsigned, kLongestCode + 1> of_length{};
  for (const int length : lengths) of_length[length] += length > 0 ? 1 : 0;
  std::array<unsigned, kLongestCode + 1> next{};
  for (int length = 1; length <= kLongestCode; ++length)
    next[length] = (next[length - 1] + of_length[length - 1]) * 2;
  std::array<Bits, kSymbols> codes{};
  for (int symbol = 0; symbol < kSymbols; ++symbol) {
    codes[symbol] = huffman_bits(next[lengths[symbol]]++, lengths[symbol]);
  }
  return codes;
}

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

/// The zlib header, and the tables of a last block whose distance code 0 reaches one voxel back.
void put_header(BitWriter& out, const std::array<int, kSymbols>& lengths, int voxel_bytes) {
  constexpr int kLengthCodes = 19;
  constexpr int kRepeatCodes = 3;
  out.put({0x0178, 16});
  out.put(Bits{1, 1}.then({2, 2}).then({kSymbols - 257, 5}));
  // Two distances of one bit each, since not every decoder takes an incomplete code.
  const int distances = voxel_bytes + 1;
  out.put(Bits{static_cast<std::uint64_t>(distances - 1), 5}.then({kLengthCodes - 4, 4}));
  // The repeat codes come first and go unused. The 16 lengths have 4 bits each.
  for (int i = 0; i < kLengthCodes; ++i) out.put({i < kRepeatCodes ? 0U : 4U, 3});
  for (const int length : lengths) out.put(huffman_bits(length, 4));
  for (int distance = 1; distance <= distances; ++distance)
    out.put(huffman_bits(distance >= voxel_bytes ? 1 : 0, 4));
}

template <int kBytes>
std::vector<std::byte> deflate(const Runs& runs) {
  Counts counts{};
  counts[kEndOfBlock] = 1;
  spell<kBytes>(
      runs, [&](int byte) { ++counts[byte]; }, [&](Index count) { counts[kLongestMatchSymbol] += count; },
      [&](const Match& match) { ++counts[match.symbol]; });
  const auto lengths = code_lengths(counts);
  const auto codes = canonical_codes(lengths);

  Index most_bits = 2048;
  for (int symbol = 0; symbol < kSymbols; ++symbol) {
    most_bits += counts[symbol] * (lengths[symbol] + (symbol > kEndOfBlock ? 6 : 0));
  }
  BitWriter out(most_bits);
  put_header(out, lengths, kBytes);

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
  return out.take();
}

}  // namespace

std::vector<std::byte> deflate_runs(const Runs& runs, Index voxel_bytes) {
  if (voxel_bytes == 1) return deflate<1>(runs);
  return voxel_bytes == 2 ? deflate<2>(runs) : deflate<4>(runs);
}

}  // namespace pellucid
