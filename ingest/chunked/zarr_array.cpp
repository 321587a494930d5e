#include "ingest/chunked/zarr_array.hpp"

#include <blosc.h>

#include <cmath>
#include <cstring>

#include "ingest/bytes/decoder.hpp"
#include "ingest/folder/listing.hpp"
#include "ingest/reader/found_volume.hpp"
#include "ingest/reader/json_file.hpp"

namespace pellucid {

namespace fs = std::filesystem;
using Kind = SampleFormat::Kind;

struct ZarrArray::Parser {
  ZarrArray& array;

  [[noreturn]] void reject(std::string_view what) const {
    throw InputError(
        "The Zarr array '{}' has {}, which cannot be read. Save it in C order, as integers or floats, "
        "with blosc, gzip or zstd.",
        array.folder_.string(), what);
  }

  std::vector<Index> sizes(const Json& list) const {
    std::vector<Index> values;
    for (const Json& value : list) values.push_back(value.is_number_integer() ? value.get<Index>() : 0);
    if (values.size() < 2 || values.size() > 5) reject(fmt::format("{} axes", values.size()));
    return values;
  }

  void set_type(char letter, Index bits) const {
    if (letter == 'c') refuse_complex(array.folder_);
    array.format_.kind = letter == 'f' ? Kind::kFloat : letter == 'i' ? Kind::kSigned : Kind::kUnsigned;
    array.format_.bits = bits > 0 && bits <= 64 ? static_cast<int>(bits) : 0;
    if (std::string_view("fiu").find(letter) == std::string_view::npos || bits % 8 != 0 ||
        !array.format_.readable()) {
      reject("a data type");
    }
  }

  void set_compressor(const std::string& name) const {
    const bool known = name == "blosc" || name == "gzip" || name == "zlib" || name == "zstd";
    if (!known || !array.compressor_.empty()) reject(fmt::format("the codec '{}'", name));
    array.compressor_ = name;
  }

  void version_2(const Json& json) const {
    array.file_shape_ = array.chunk_shape_ = sizes(json.at("chunks"));
    const std::string type = json.at("dtype");
    if (type.size() != 3) reject("a data type");
    set_type(type[1], 8 * (type[2] - '0'));
    array.format_.big_endian = type[0] == '>';
    if (json.value("order", "C") != "C") reject("Fortran order");
    if (json.contains("filters") && !json["filters"].empty()) reject("filters");
    if (!json.at("compressor").is_null()) set_compressor(json["compressor"].at("id"));
    array.separator_ = json.value("dimension_separator", ".");
  }

  void codecs(const Json& list) const {
    for (const Json& codec : list) {
      const std::string name = codec.at("name");
      if (name == "bytes") {
        array.format_.big_endian =
            codec.value(Json::json_pointer("/configuration/endian"), "little") == "big";
      } else if (name == "crc32c") {
        array.checksum_bytes_ = 4;
      } else if (name == "sharding_indexed" && !array.sharded_ && list.size() == 1) {
        const Json& settings = codec.at("configuration");
        array.sharded_ = true;
        array.chunk_shape_ = sizes(settings.at("chunk_shape"));
        array.index_first_ = settings.value("index_location", "end") == "start";
        array.index_checksum_bytes_ = settings.at("index_codecs").size() > 1 ? 4 : 0;
        codecs(settings.at("codecs"));
      } else {
        set_compressor(name);
      }
    }
  }

  void version_3(const Json& json) const {
    array.file_shape_ = array.chunk_shape_ =
        sizes(json.at("chunk_grid").at("configuration").at("chunk_shape"));
    const std::string type = json.at("data_type");
    set_type(type[0],
             parse_integer(type.substr(std::min(type.find_first_of("123456789"), type.size()))).value_or(0));
    const Json& keys = json.at("chunk_key_encoding");
    const bool prefixed = keys.at("name") == "default";
    array.separator_ = keys.value(Json::json_pointer("/configuration/separator"), prefixed ? "/" : ".");
    array.key_prefix_ = prefixed ? "c" + array.separator_ : "";
    codecs(json.at("codecs"));
  }

  void check_sizes() const {
    const std::size_t rank = array.shape_.size();
    if (array.chunk_shape_.size() != rank || array.file_shape_.size() != rank)
      reject("chunks of another rank");
    double bytes = array.format_.bits / 8.0;
    double chunks_per_file = 1;
    for (std::size_t axis = 0; axis < rank; ++axis) {
      const Index chunk = array.chunk_shape_[axis];
      const Index file = array.file_shape_[axis];
      if (chunk < 1 || file < 1 || file % chunk != 0) reject("a chunk shape");
      bytes *= static_cast<double>(chunk);
      chunks_per_file *=
          static_cast<double>(ceil_div(std::min(file, limits::kVoxels), std::min(chunk, limits::kVoxels)));
    }
    if (bytes > limits::kBlockBytes || chunks_per_file > limits::kBlockBytes)
      reject("chunks beyond the limit of 2 GiB");
  }

  void parse(const Json& json) const {
    array.shape_ = sizes(json.at("shape"));
    json.at("zarr_format") == 2 ? version_2(json) : version_3(json);
    check_sizes();
    if (array.separator_ != "." && array.separator_ != "/") reject("a separator");
    const Json& fill = json.at("fill_value");
    array.fill_value_ = fill.is_number() ? fill.get<double>() : fill == "NaN" ? NAN : 0;
    const bool plain_float = array.format_.kind == Kind::kFloat && array.format_.bits > 16;
    if (array.fill_value_ != 0 && !plain_float &&
        (array.format_.kind == Kind::kFloat || !(std::abs(array.fill_value_) < 0x1p53))) {
      reject("a fill value");
    }
  }
};

namespace {

void fill_samples(const SampleFormat& format, double value, std::span<std::byte> samples) {
  if (value == 0) return;
  const auto single = static_cast<float>(value);
  const std::int64_t whole = format.kind == Kind::kFloat ? 0 : static_cast<std::int64_t>(value);
  const void* sample = &whole;
  if (format.kind == Kind::kFloat) sample = format.bits == 32 ? static_cast<const void*>(&single) : &value;
  for (; !samples.empty(); samples = samples.subspan(format.bytes(1)))
    std::memcpy(samples.data(), sample, format.bytes(1));
}

void decode(const std::string& compressor, const InputFile& file, Extent extent,
            std::span<std::byte> samples) {
  file.require(extent);
  if (compressor == "blosc") {
    const std::string encoded = file.text(extent);
    std::size_t bytes = 0;
    if (blosc_cbuffer_validate(encoded.data(), encoded.size(), &bytes) != 0 || bytes != samples.size() ||
        blosc_decompress_ctx(encoded.data(), samples.data(), samples.size(), 1) != std::ssize(samples)) {
      throw_damaged(file.path(), "its blosc data are truncated or not valid");
    }
    return;
  }
  const std::unique_ptr<Decoder> decoder = make_decoder(compressor.empty()     ? Codec::kNone
                                                        : compressor == "zstd" ? Codec::kZstd
                                                        : compressor == "gzip" ? Codec::kGzip
                                                                               : Codec::kZlib);
  decoder->start(extent);
  decoder->read(file, samples);
  if (decoder->skip_some(file, 1) != 0) throw_damaged(file.path(), "it is larger than a chunk");
}

}  // namespace

ZarrArray::ZarrArray(fs::path folder) : folder_(std::move(folder)) {
  const fs::path metadata = folder_ / (fs::exists(folder_ / ".zarray") ? ".zarray" : "zarr.json");
  interpret_json_file(metadata, "the description of a Zarr array",
                      [&](const Json& json) { Parser{*this}.parse(json); });
  if (std::ranges::all_of(list_folder(folder_), [&](const fs::path& entry) { return entry == metadata; })) {
    throw InputError(
        "The Zarr array '{}' has no chunks. Copy it again; or, if it belongs to a BrainGlobe atlas, "
        "load it once in BrainGlobe, which downloads it on first use.",
        folder_.string());
  }
}

Index ZarrArray::chunk_bytes() const {
  Index samples = 1;
  for (const Index size : chunk_shape_) samples *= size;
  return format_.bytes(samples);
}

std::vector<std::byte> ZarrArray::read_chunk(const std::vector<Index>& place) const {
  std::string key = key_prefix_;
  Index within_file = 0;
  Index per_file = 1;
  for (std::size_t axis = 0; axis < place.size(); ++axis) {
    const Index chunks = file_shape_[axis] / chunk_shape_[axis];
    key += fmt::format("{}{}", axis == 0 ? "" : separator_, place[axis] / chunks);
    within_file = within_file * chunks + place[axis] % chunks;
    per_file *= chunks;
  }
  std::vector<std::byte> samples(chunk_bytes());
  fill_samples(format_, fill_value_, samples);
  if (fs::symlink_status(folder_ / key).type() == fs::file_type::not_found) return samples;

  const InputFile file(folder_ / key);
  Extent extent{0, file.size()};
  if (sharded_) {
    constexpr Index kEntry = sizeof extent;
    const Index index = index_first_ ? 0 : file.size() - index_checksum_bytes_ - per_file * kEntry;
    file.read(index + within_file * kEntry, std::as_writable_bytes(std::span(&extent, 1)));
    if (extent.offset == -1 && extent.bytes == -1) return samples;
    file.require(extent);
  }
  decode(compressor_, file, {extent.offset, extent.bytes - checksum_bytes_}, samples);
  to_machine_order(format_, samples);
  return samples;
}

}  // namespace pellucid
