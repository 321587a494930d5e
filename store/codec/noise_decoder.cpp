#include "core/runtime/vector_clones.hpp"
#include "store/codec/huffman.hpp"
#include "store/codec/noise_codec.hpp"
#include "store/codec/stream_guide.hpp"

namespace pellucid {
namespace {

using stream_guide::Part;

constexpr std::size_t kTableEntries = 1 << stream_guide::kLongestCode;

/// What the next bits of a stream stand for.
struct CodeTables {
  struct One {
    std::uint8_t bits;
    std::byte value;
  };
  static constexpr int kMostAtOnce = 3;
  static constexpr int kCountShift = 6, kValuesShift = 8;

  std::array<One, kTableEntries> first{};
  /// As many codes as lie wholly within them. From its lowest bits, an entry has their length, their number
  /// and their values.
  std::array<std::uint32_t, kTableEntries> several{};

  void join() {
    for (std::size_t entry = 0; entry < kTableEntries; ++entry) {
      unsigned bits = 0, count = 0, values = 0, tried = 0;
      for (int i = 0; i < kMostAtOnce; ++i) {
        const One one = first[entry >> std::min<unsigned>(tried, stream_guide::kLongestCode)];
        tried += one.bits;
        const unsigned fits = tried <= stream_guide::kLongestCode ? 1 : 0;
        values |= std::to_integer<unsigned>(one.value) << (8 * i);
        bits += fits * one.bits;
        count += fits;
      }
      several[entry] = bits | count << kCountShift | values << kValuesShift;
    }
  }
};

template <class T>
T load(const std::byte* bytes) {
  T value;
  std::memcpy(&value, bytes, sizeof value);
  return value;
}

bool copy_plain(std::span<const std::byte> blocks, std::span<std::byte> values) {
  while (!values.empty()) {
    const std::size_t length = std::min<std::size_t>(stream_guide::kLongestPlainBlock, values.size());
    if (blocks.size() < stream_guide::kPlainHeaderBytes + length) return false;
    std::memcpy(values.data(), &blocks[stream_guide::kPlainHeaderBytes], length);
    blocks = blocks.subspan(stream_guide::kPlainHeaderBytes + length);
    values = values.subspan(length);
  }
  return true;
}

/// The lanes do not wait for each other, so the processor follows them all at once.
PELLUCID_FOR_BMI2_TOO void decode_lanes(const CodeTables& tables, std::span<const std::byte> block,
                                        const Part& part, std::span<std::byte> values) {
  using stream_guide::kLanes;
  constexpr int kLooksPerLoad = deflating::kMostBits / stream_guide::kLongestCode;
  constexpr Index kMostPerLoad = Index{kLooksPerLoad} * CodeTables::kMostAtOnce;
  const std::size_t last_load = block.size() - sizeof(std::uint64_t);
  const auto peek = [first = block.data(), last_load](std::size_t bit) {
    return load<std::uint64_t>(first + std::min(bit / 8, last_load)) >> (bit % 8);
  };
  std::array<std::size_t, kLanes> next{};
  std::array<std::byte*, kLanes> out{}, end{};
#pragma GCC unroll 8
  for (int lane = 0; lane < kLanes; ++lane) {
    next[lane] = part.lanes[lane];
    out[lane] = values.data() + lane * (values.size() / kLanes);
    end[lane] = lane + 1 < kLanes ? out[lane] + values.size() / kLanes : values.data() + values.size();
  }
  // Some processors let no load pass a store whose address is still unknown. So all lanes look, and then all
  // store.
  const auto advance = [&](int first, int last) __attribute__((always_inline)) {
    std::array<std::uint64_t, kLanes> bits{};
    std::array<std::uint32_t, kLanes> entry{}, taken{};
#pragma GCC unroll 8
    for (int lane = first; lane <= last; ++lane) bits[lane] = peek(next[lane]);
#pragma GCC unroll 4
    for (int look = 0; look < kLooksPerLoad; ++look) {
#pragma GCC unroll 8
      for (int lane = first; lane <= last; ++lane) entry[lane] = tables.several[bits[lane] % kTableEntries];
#pragma GCC unroll 8
      for (int lane = first; lane <= last; ++lane) {
        const std::uint32_t found = entry[lane] >> CodeTables::kValuesShift;
        std::memcpy(out[lane], &found, sizeof found);
        out[lane] += (entry[lane] >> CodeTables::kCountShift) % 4;
        bits[lane] >>= entry[lane] % 64;
        taken[lane] += entry[lane];
      }
    }
#pragma GCC unroll 8
    for (int lane = first; lane <= last; ++lane) next[lane] += taken[lane] % 64;
  };
  // Each store spills a byte beyond its values.
  const auto safe_loads = [&](int lane) { return (end[lane] - out[lane] - 1) / kMostPerLoad; };
  for (;;) {
    Index loads = safe_loads(0);
#pragma GCC unroll 8
    for (int lane = 1; lane < kLanes; ++lane) loads = std::min(loads, safe_loads(lane));
    if (loads <= 0) break;
    for (; loads > 0; --loads) advance(0, kLanes - 1);
  }
#pragma GCC unroll 8
  for (int lane = 0; lane < kLanes; ++lane) {
    while (safe_loads(lane) > 0) advance(lane, lane);
    for (; out[lane] != end[lane]; ++out[lane]) {
      const CodeTables::One one = tables.first[peek(next[lane]) % kTableEntries];
      next[lane] += one.bits;
      *out[lane] = one.value;
    }
  }
}

bool decode_literals(std::span<const std::byte> block, const Part& part, std::span<std::byte> values) {
  if (8 * std::ssize(block) < deflating::kMostHeaderBits) return false;
  const deflating::Codes codes = deflating::codes_in_header(block.data());
  CodeTables tables;
  // Bits that are no value's code never occur in a sound stream. In any other, they must still advance.
  tables.first.fill({stream_guide::kLongestCode, {}});
  for (int value = 0; value < deflating::kEndOfBlock; ++value) {
    const auto [bits, size] = codes[value];
    if (size == 0 || size > stream_guide::kLongestCode) return false;
    for (std::size_t entry = bits; entry < kTableEntries; entry += std::size_t{1} << size)
      tables.first[entry] = {static_cast<std::uint8_t>(size), static_cast<std::byte>(value)};
  }
  tables.join();
  decode_lanes(tables, block, part, values);
  return true;
}

}  // namespace

bool inflate_chunk(std::span<const std::byte> stream, Index voxels, std::span<std::byte> values) {
  constexpr std::size_t kEnding = 2 * sizeof stream_guide::kMark;
  if (stream.size() < kEnding) return false;
  const auto [parts, mark] = load<std::array<std::uint32_t, 2>>(stream.last(kEnding).data());
  if (mark != stream_guide::kMark)
    return decompress(stream.subspan(deflating::kZlibHeader.size / 8), values, Framing::kBare);
  if (kEnding + parts * sizeof(Part) > stream.size() || parts * voxels > std::ssize(values)) return false;
  const std::byte* const guide = stream.last(kEnding + parts * sizeof(Part)).data();
  for (std::size_t number = 0; number < parts; ++number, values = values.subspan(voxels)) {
    const auto part = load<Part>(guide + number * sizeof(Part));
    if (part.kind == Part::Kind::kConstant) {
      std::memset(values.data(), static_cast<int>(part.start), values.size());
      return true;
    }
    if (part.start > stream.size()) return false;
    const std::span<const std::byte> blocks = stream.subspan(part.start);
    if (part.kind == Part::Kind::kOther) return decompress(blocks, values, Framing::kBare);
    if (part.kind == Part::Kind::kPlain ? !copy_plain(blocks, values.first(voxels))
                                        : !decode_literals(blocks, part, values.first(voxels)))
      return false;
  }
  return values.empty();
}

}  // namespace pellucid
