#include "store/pyramid/compression.hpp"

#include <isa-l/crc.h>
#include <isa-l/igzip_lib.h>

#include <lz4.h>
#include <bit>
#include <cstring>
#include <memory>

#include "core/runtime/error.hpp"
#include "core/runtime/vector_clones.hpp"

namespace pellucid {
namespace {

static_assert(std::endian::native == std::endian::little);

/// ISA-L counts bytes in 32 bits, some of them signed.
constexpr std::size_t kLargestBuffer = (std::size_t{1} << 31) - 1;

/// ISA-L does not declare its input const.
std::uint8_t* as_octets(const std::byte* bytes) {
  return reinterpret_cast<std::uint8_t*>(const_cast<std::byte*>(bytes));
}

template <int kBytes>
[[gnu::always_inline]] inline void shuffle(const std::byte* items, Index count, std::byte* shuffled) {
#pragma omp simd
  for (Index i = 0; i < count; ++i) {
#pragma GCC unroll 8
    for (int part = 0; part < kBytes; ++part) shuffled[part * count + i] = items[i * kBytes + part];
  }
}

template <int kBytes>
[[gnu::always_inline]] inline void unshuffle(const std::byte* shuffled, Index count, std::byte* items) {
#pragma omp simd
  for (Index i = 0; i < count; ++i) {
#pragma GCC unroll 8
    for (int part = 0; part < kBytes; ++part) items[i * kBytes + part] = shuffled[part * count + i];
  }
}

/// Most images have two bytes to a voxel.
PELLUCID_FOR_EACH_VECTOR_WIDTH void shuffle_pairs(const std::byte* items, Index count, std::byte* shuffled) {
  shuffle<2>(items, count, shuffled);
}
PELLUCID_FOR_EACH_VECTOR_WIDTH void unshuffle_pairs(const std::byte* shuffled, Index count,
                                                    std::byte* items) {
  unshuffle<2>(shuffled, count, items);
}

int size_class(Index item_bytes) { return std::countr_zero(static_cast<std::uint64_t>(item_bytes)); }

}  // namespace

std::span<const std::byte> Compressor::compress(std::span<const std::byte> values, Framing framing) {
  if (values.size() > kLargestBuffer) throw Error("Cannot compress {} bytes in one piece.", values.size());
  workspace_.resize(ISAL_DEF_LVL1_DEFAULT);
  // What does not compress is stored, at 5 bytes for each block.
  output_.resize(std::max(output_.size(), values.size() + values.size() / 64 + 1024));
  isal_zstream stream;
  isal_deflate_stateless_init(&stream);
  stream.level = 1;
  stream.level_buf = as_octets(workspace_.data());
  stream.level_buf_size = workspace_.size();
  stream.gzip_flag = framing == Framing::kZlib   ? IGZIP_ZLIB
                     : framing == Framing::kGzip ? IGZIP_GZIP
                                                 : IGZIP_DEFLATE;
  const bool joinable = framing == Framing::kJoinable;
  stream.end_of_stream = joinable ? 0 : 1;
  if (joinable) stream.flush = FULL_FLUSH;
  stream.next_in = as_octets(values.data());
  stream.avail_in = values.size();
  stream.next_out = as_octets(output_.data());
  stream.avail_out = output_.size();
  if (const int status = isal_deflate_stateless(&stream); status != COMP_OK) {
    throw Error("Compression failed with ISA-L's code {}.", status);
  }
  if (!joinable) return {output_.data(), stream.total_out};
  const std::array trailer{crc32_gzip_refl(0, as_octets(values.data()), values.size()),
                           static_cast<std::uint32_t>(values.size())};
  std::memcpy(&output_[stream.total_out], trailer.data(), sizeof trailer);
  return {output_.data(), stream.total_out + sizeof trailer};
}

std::vector<std::byte> gzip_from_zlib(std::span<const std::byte> stream, std::span<const std::byte> values) {
  constexpr std::size_t kZlibHeader = 2, kZlibTrailer = 4;
  // Deflate, with no name and no time, from an unknown system.
  constexpr std::array<std::uint8_t, 10> kGzipHeader{0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0xff};
  const std::array trailer{crc32_gzip_refl(0, as_octets(values.data()), values.size()),
                           static_cast<std::uint32_t>(values.size())};
  const std::array<std::span<const std::byte>, 3> parts{
      std::as_bytes(std::span(kGzipHeader)),
      stream.subspan(kZlibHeader, stream.size() - kZlibHeader - kZlibTrailer),
      std::as_bytes(std::span(trailer))};
  std::vector<std::byte> member;
  for (const std::span<const std::byte> part : parts) std::ranges::copy(part, std::back_inserter(member));
  return member;
}

bool decompress(std::span<const std::byte> packed, std::span<std::byte> values, Framing framing) {
  if (std::max(packed.size(), values.size()) > kLargestBuffer) return false;
  const auto state = std::make_unique_for_overwrite<inflate_state>();
  isal_inflate_init(state.get());
  state->crc_flag = framing == Framing::kZlib   ? ISAL_ZLIB
                    : framing == Framing::kBare ? ISAL_DEFLATE
                                                : ISAL_GZIP;
  state->next_in = as_octets(packed.data());
  state->avail_in = packed.size();
  state->next_out = as_octets(values.data());
  state->avail_out = values.size();
  return isal_inflate_stateless(state.get()) == ISAL_DECOMP_OK && state->avail_out == 0;
}

bool decompress_lz4_block(std::span<const std::byte> packed, std::span<std::byte> values) {
  return std::max(packed.size(), values.size()) <= kLargestBuffer &&
         LZ4_decompress_safe(reinterpret_cast<const char*>(packed.data()),
                             reinterpret_cast<char*>(values.data()), static_cast<int>(packed.size()),
                             static_cast<int>(values.size())) == std::ssize(values);
}

void shuffle_bytes(std::span<const std::byte> items, Index item_bytes, std::span<std::byte> shuffled) {
  constexpr std::array kBySize{shuffle<1>, shuffle_pairs, shuffle<4>, shuffle<8>};
  kBySize.at(size_class(item_bytes))(items.data(), std::ssize(items) / item_bytes, shuffled.data());
}

void unshuffle_bytes(std::span<const std::byte> shuffled, Index item_bytes, std::span<std::byte> items) {
  constexpr std::array kBySize{unshuffle<1>, unshuffle_pairs, unshuffle<4>, unshuffle<8>};
  kBySize.at(size_class(item_bytes))(shuffled.data(), std::ssize(shuffled) / item_bytes, items.data());
}

std::uint32_t checksum(std::span<const std::byte> bytes) {
  return std::max(~crc32_iscsi(as_octets(bytes.data()), static_cast<int>(bytes.size()), ~0U), 1U);
}

}  // namespace pellucid
