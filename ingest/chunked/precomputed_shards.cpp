#include "ingest/chunked/precomputed_shards.hpp"

#include <bit>

#include "core/files/file_tree.hpp"
#include "ingest/bytes/decoder.hpp"

namespace pellucid {
namespace {

/// The low half of MurmurHash3_x86_128, with the seed 0, of a key's eight bytes.
std::uint64_t murmur_hash(std::uint64_t key) {
  constexpr std::uint32_t kC1 = 0x239b961b, kC2 = 0xab0e9789, kC3 = 0x38b34ae5, kLength = 8;
  std::array<std::uint32_t, 4> h{std::rotl(static_cast<std::uint32_t>(key) * kC1, 15) * kC2 ^ kLength,
                                 std::rotl(static_cast<std::uint32_t>(key >> 32) * kC2, 16) * kC3 ^ kLength,
                                 kLength, kLength};
  const auto blend = [&] {
    h[0] += h[1] + h[2] + h[3];
    for (int i = 1; i < 4; ++i) h[i] += h[0];
  };
  blend();
  for (std::uint32_t& word : h) {
    word = (word ^ word >> 16) * 0x85ebca6b;
    word = (word ^ word >> 13) * 0xc2b2ae35;
    word ^= word >> 16;
  }
  blend();
  return std::uint64_t{h[1]} << 32 | h[0];
}

std::uint64_t low_bits(std::uint64_t value, int bits) { return value & ((std::uint64_t{1} << bits) - 1); }

std::uint64_t word_of(std::string_view table, Index place) {
  return little_endian_number(table.substr(8 * place, 8));
}

}  // namespace

std::string read_piece(const InputFile& file, Extent extent, bool gzipped, Index most_bytes) {
  constexpr Index kStepBytes = Index{256} << 10;
  file.require(extent);
  const std::unique_ptr<Decoder> decoder = make_decoder(gzipped ? Codec::kGzip : Codec::kNone);
  decoder->start(extent);
  std::string bytes;
  for (Index filled = 0; filled == std::ssize(bytes);) {
    bytes.resize(filled + kStepBytes);
    filled += decoder->read_some(file, std::as_writable_bytes(std::span(bytes).subspan(filled)));
    if (filled > most_bytes) throw_damaged(file.path(), "it is larger than a chunk");
    if (filled < std::ssize(bytes)) return bytes.substr(0, filled);
  }
  return bytes;
}

PrecomputedShards::PrecomputedShards(std::filesystem::path folder, const Json& sharding, const Index3& grid)
    : folder_(std::move(folder)),
      grid_(grid),
      murmur_(sharding.at("hash") == "murmurhash3_x86_128"),
      gzipped_index_(sharding.value("minishard_index_encoding", "raw") == "gzip"),
      gzipped_data_(sharding.value("data_encoding", "raw") == "gzip") {
  const auto bits = [&](const char* key, int most) {
    const Json& count = sharding.at(key);
    if (!count.is_number_unsigned() || count > most)
      throw_damaged(folder_, fmt::format("its {} is not from 0 to {}", key, most));
    return count.get<int>();
  };
  preshift_bits_ = bits("preshift_bits", 63);
  minishard_bits_ = bits("minishard_bits", 32);
  shard_bits_ = bits("shard_bits", 63);
  if (!murmur_ && sharding["hash"] != "identity") throw_damaged(folder_, "its shards have an unknown hash");
}

std::uint64_t PrecomputedShards::morton_code(const Index3& place) const {
  std::uint64_t code = 0;
  int next = 0;
  for (int bit = 0; (Index{1} << bit) < std::ranges::max(grid_); ++bit) {
    for (const int axis : {2, 1, 0}) {
      if ((Index{1} << bit) < grid_[axis])
        code |= static_cast<std::uint64_t>(place[axis] >> bit & 1) << next++;
    }
  }
  return code;
}

std::optional<std::string> PrecomputedShards::read(const Index3& place, Index most_bytes) const {
  const std::uint64_t id = morton_code(place), shifted = id >> preshift_bits_,
                      hashed = murmur_ ? murmur_hash(shifted) : shifted;
  const std::filesystem::path path =
      folder_ / fmt::format("{:0{}x}.shard", low_bits(hashed >> minishard_bits_, shard_bits_),
                            std::max<Index>(ceil_div(shard_bits_, 4), 1));
  if (!is_taken(path)) return std::nullopt;

  // Offsets count from the end of the table of minishards.
  const InputFile file(path);
  const std::uint64_t table_end = std::uint64_t{16} << minishard_bits_;
  const auto extent_of = [&](std::uint64_t start, std::uint64_t bytes) {
    return Extent{static_cast<Index>(table_end + start), static_cast<Index>(bytes)};
  };
  const std::string ends =
      read_piece(file, {16 * static_cast<Index>(low_bits(hashed, minishard_bits_)), 16}, false, 16);
  if (word_of(ends, 0) == word_of(ends, 1)) return std::nullopt;
  const std::string index = read_piece(file, extent_of(word_of(ends, 0), word_of(ends, 1) - word_of(ends, 0)),
                                       gzipped_index_, limits::kHeaderBytes);
  // Three rows: each id less the last, each gap after the last chunk, and each size.
  const Index count = std::ssize(index) / 24;
  std::uint64_t listed = 0, start = 0;
  for (Index i = 0; i < count; ++i) {
    listed += word_of(index, i);
    start += word_of(index, count + i);
    const std::uint64_t bytes = word_of(index, 2 * count + i);
    if (listed == id) return read_piece(file, extent_of(start, bytes), gzipped_data_, most_bytes);
    start += bytes;
  }
  return std::nullopt;
}

}  // namespace pellucid
