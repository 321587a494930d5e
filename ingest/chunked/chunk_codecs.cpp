#include "ingest/chunked/chunk_codecs.hpp"

#include <blosc.h>
#include <lzma.h>

#include <map>

#include "ingest/bytes/decoder.hpp"
#include "ingest/reader/limits.hpp"
#include "store/pyramid/compression.hpp"

namespace pellucid {
namespace {

bool decode_lz4_block(std::string_view packed, std::span<std::byte> samples) {
  return decompress_lz4_block(std::as_bytes(std::span(packed)), samples);
}

bool decode_lz4_blocks(std::string_view packed, std::span<std::byte> samples) {
  // The magic, the method, both sizes and a checksum.
  constexpr Index kHeaderBytes = 21;
  constexpr char kMethodBits = '\xf0', kStored = 0x10;
  while (!samples.empty()) {
    if (std::ssize(packed) < kHeaderBytes || !packed.starts_with("LZ4Block")) return false;
    const bool stored = (packed[8] & kMethodBits) == kStored;
    const std::string_view block = packed.substr(kHeaderBytes, little_endian_number(packed.substr(9, 4)));
    const Index bytes = little_endian_number(packed.substr(13, 4));
    if (bytes > std::ssize(samples) || (stored && bytes != std::ssize(block))) return false;
    if (stored) std::ranges::copy(std::as_bytes(std::span(block)), samples.begin());
    if (!stored && !decode_lz4_block(block, samples.first(bytes))) return false;
    packed.remove_prefix(kHeaderBytes + block.size());
    samples = samples.subspan(bytes);
  }
  return true;
}

bool decode_blosc(std::string_view packed, std::span<std::byte> samples) {
  std::size_t bytes = 0;
  return blosc_cbuffer_validate(packed.data(), packed.size(), &bytes) == 0 && bytes == samples.size() &&
         blosc_decompress_ctx(packed.data(), samples.data(), samples.size(), 1) == std::ssize(samples);
}

bool decode_xz(std::string_view packed, std::span<std::byte> samples) {
  std::uint64_t most_memory = limits::kBlockBytes;
  std::size_t read = 0, written = 0;
  return lzma_stream_buffer_decode(&most_memory, 0, nullptr,
                                   reinterpret_cast<const std::uint8_t*>(packed.data()), &read, packed.size(),
                                   reinterpret_cast<std::uint8_t*>(samples.data()), &written,
                                   samples.size()) == LZMA_OK &&
         written == samples.size();
}

void decode_stream(Codec codec, const InputFile& file, Extent extent, std::span<std::byte> samples) {
  const std::unique_ptr<Decoder> decoder = make_decoder(codec);
  decoder->start(extent);
  decoder->read(file, samples);
  if (decoder->skip_some(file, 1) != 0) throw_damaged(file.path(), "it is larger than a chunk");
}

}  // namespace

std::optional<ChunkCodec> chunk_codec_named(std::string_view name) {
  using enum ChunkCodec;
  const std::map<std::string_view, ChunkCodec> codecs{
      {"raw", kNone},  {"gzip", kGzip}, {"zlib", kZlib}, {"zstd", kZstd},   {"bzip2", kBzip2},
      {"bz2", kBzip2}, {"xz", kXz},     {"lzma", kXz},   {"blosc", kBlosc}, {"lz4", kLz4AfterSize}};
  return codecs.contains(name) ? std::optional(codecs.at(name)) : std::nullopt;
}

void decode_chunk(ChunkCodec codec, const InputFile& file, Extent extent, std::span<std::byte> samples) {
  file.require(extent);
  const auto decode_whole = [&](std::string_view name, const auto& decode) {
    if (extent.bytes > limits::kBlockBytes || !decode(file.text(extent), samples))
      throw_damaged(file.path(), "its " + std::string(name) + " data are truncated or not valid");
  };
  switch (codec) {
    case ChunkCodec::kNone:
      return decode_stream(Codec::kNone, file, extent, samples);
    case ChunkCodec::kGzip:
      return decode_stream(Codec::kGzip, file, extent, samples);
    case ChunkCodec::kZlib:
      return decode_stream(Codec::kZlib, file, extent, samples);
    case ChunkCodec::kZstd:
      return decode_stream(Codec::kZstd, file, extent, samples);
    case ChunkCodec::kBzip2:
      return decode_stream(Codec::kBzip2, file, extent, samples);
    case ChunkCodec::kXz:
      return decode_whole("xz", decode_xz);
    case ChunkCodec::kBlosc:
      return decode_whole("blosc", decode_blosc);
    case ChunkCodec::kLz4Blocks:
      return decode_whole("LZ4", decode_lz4_blocks);
    case ChunkCodec::kLz4AfterSize:
      return decode_whole("LZ4", [](std::string_view packed, std::span<std::byte> out) {
        return packed.size() > 4 && decode_lz4_block(packed.substr(4), out);
      });
  }
}

Index big_endian_number(std::string_view bytes) {
  std::uint64_t number = 0;
  for (const unsigned char byte : bytes) number = number << 8 | byte;
  return static_cast<Index>(number);
}

Index little_endian_number(std::string_view bytes) {
  return big_endian_number(std::string(bytes.rbegin(), bytes.rend()));
}

}  // namespace pellucid
