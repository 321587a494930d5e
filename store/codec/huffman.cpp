#include "store/codec/huffman.hpp"

#include <numeric>
#include <vector>

namespace pellucid::deflating {
namespace {

/// Of the code in which a header states the lengths of the others.
constexpr int kLengthCodes = 19, kRepeatCodes = 3;

/// Huffman codes are sent from their most significant bit, unlike everything else.
Bits huffman_bits(unsigned code, int size) {
  Bits bits{0, size};
  for (int i = 0; i < size; ++i) bits.value |= static_cast<std::uint64_t>((code >> i) & 1) << (size - 1 - i);
  return bits;
}

std::array<int, kSymbols> code_lengths(const SymbolCounts& counts, int longest) {
  std::vector<int> used;
  for (int symbol = 0; symbol < kSymbols; ++symbol) {
    if (counts[symbol] > 0) used.push_back(symbol);
  }
  std::ranges::stable_sort(used, {}, [&](int symbol) { return counts[symbol]; });
  const int leaves = static_cast<int>(used.size());
  const int root = 2 * leaves - 2;
  // Raising the rarest counts makes the tree shallower, until it fits. What they gain, the common symbols
  // lose, so they start from the count that the longest code stands for, and grow in small steps.
  const Index of_longest = std::reduce(counts.begin(), counts.end()) >> longest;
  for (Index least = 1;; least = std::max(least + least / 4, of_longest) + 1) {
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
    if (std::ranges::max(depth) > longest) continue;
    std::array<int, kSymbols> lengths{};
    for (int leaf = 0; leaf < leaves; ++leaf) lengths[used[leaf]] = depth[leaf];
    return lengths;
  }
}

Codes canonical_codes(const std::array<int, kSymbols>& lengths) {
  std::array<unsigned, kLongestCode + 1> of_length{};
  for (const int length : lengths) of_length[length] += length > 0 ? 1 : 0;
  std::array<unsigned, kLongestCode + 1> next{};
  for (int length = 1; length <= kLongestCode; ++length)
    next[length] = (next[length - 1] + of_length[length - 1]) * 2;
  Codes codes{};
  for (int symbol = 0; symbol < kSymbols; ++symbol) {
    codes[symbol] = huffman_bits(next[lengths[symbol]]++, lengths[symbol]);
  }
  return codes;
}

}  // namespace

Codes codes_for(const SymbolCounts& counts, int longest) {
  return canonical_codes(code_lengths(counts, longest));
}

void put_block_header(BitWriter& out, const Codes& codes, int distance, bool is_last) {
  out.put(Bits{is_last ? 1U : 0U, 1}.then({2, 2}).then({kSymbols - 257, 5}));
  // Two distances of one bit each, since not every decoder takes an incomplete code.
  const int distances = distance + 1;
  out.put(Bits{static_cast<std::uint64_t>(distances - 1), 5}.then({kLengthCodes - 4, 4}));
  // The repeat codes come first and go unused. The 16 lengths have 4 bits each.
  for (int i = 0; i < kLengthCodes; ++i) out.put({i < kRepeatCodes ? 0U : 4U, 3});
  for (const Bits& code : codes) out.put(huffman_bits(code.size, 4));
  for (int each = 1; each <= distances; ++each) out.put(huffman_bits(each >= distance ? 1 : 0, 4));
}

Codes codes_in_header(const std::byte* header) {
  constexpr int kFirstLengthBit = 17 + 3 * kLengthCodes;
  std::array<int, kSymbols> lengths{};
  for (int symbol = 0; symbol < kSymbols; ++symbol) {
    const int bit = kFirstLengthBit + 4 * symbol;
    const unsigned pair =
        std::to_integer<unsigned>(header[bit / 8]) | std::to_integer<unsigned>(header[bit / 8 + 1]) << 8;
    lengths[symbol] = static_cast<int>(huffman_bits(pair >> (bit % 8), 4).value);
  }
  return canonical_codes(lengths);
}

}  // namespace pellucid::deflating
