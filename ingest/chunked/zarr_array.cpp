#include "ingest/chunked/zarr_array.hpp"

#include <bit>
#include <cmath>
#include <cstring>
#include <numeric>

#include "ingest/chunked/chunk_codecs.hpp"
#include "ingest/chunked/chunked_array.hpp"
#include "ingest/folder/listing.hpp"
#include "ingest/reader/found_volume.hpp"
#include "ingest/reader/json_file.hpp"
#include "store/pyramid/compression.hpp"

namespace pellucid {

namespace fs = std::filesystem;
using Kind = SampleFormat::Kind;

struct ZarrArray::Parser {
  ZarrArray& array;

  [[noreturn]] void reject(std::string_view what) const {
    throw InputError(
        "The Zarr array '{}' has {}, which cannot be read. Save it as integers or floats, with blosc, gzip "
        "or zstd.",
        array.folder_.string(), what);
  }

  std::vector<Index> sizes(const Json& list) const {
    std::vector<Index> values;
    for (const Json& value : list) values.push_back(value.is_number_integer() ? value.get<Index>() : 0);
    if (values.size() < 2 || values.size() > 5) reject(fmt::format("{} axes", values.size()));
    return values;
  }

  /// Such as "<u2".
  static std::string type_name(const std::string& code) {
    const std::map<char, std::string> kinds{{'u', "uint"}, {'i', "int"}, {'f', "float"}, {'c', "complex"}};
    if (code == "|b1") return "bool";
    return code.size() == 3 && kinds.contains(code[1])
               ? kinds.at(code[1]) + std::to_string(8 * (code[2] - '0'))
               : code;
  }

  void add_codec(std::string name, const Json& settings) const {
    if (name.starts_with("numcodecs.")) name.erase(0, name.find('.') + 1);
    const Index bytes = array.format_.bytes(1);
    const bool plain_delta =
        name == "delta" && array.format_.kind != Kind::kFloat && !array.format_.big_endian &&
        settings.value("astype", settings.value("dtype", "")) == settings.value("dtype", "") &&
        settings.value("dtype", "").ends_with(std::to_string(bytes));
    const bool plain_shuffle = name == "shuffle" && settings.value("elementsize", Index{4}) == bytes;
    if (!array.compressor_.empty() || array.has_checksum_ ||
        !(plain_delta || plain_shuffle || chunk_codec_named(name)))
      reject(fmt::format("the codec '{}'", name));
    (chunk_codec_named(name) ? array.compressor_ : array.filters_.emplace_back()) = name;
  }

  void transpose_by(const std::vector<Index>& order) const {
    const std::vector<Index> before = array.stored_axes_;
    if (!std::ranges::is_permutation(order, before)) reject("an order of axes");
    for (std::size_t i = 0; i < order.size(); ++i) array.stored_axes_[i] = before[order[i]];
  }

  void version_2(const Json& json) const {
    array.file_shape_ = array.chunk_shape_ = sizes(json.at("chunks"));
    const std::string type = json.at("dtype");
    array.format_ = sample_format_named(type_name(type), array.folder_);
    array.format_.big_endian = type[0] == '>';
    if (json.value("order", "C") == "F") std::ranges::reverse(array.stored_axes_);
    for (const Json& filter : json.value("filters", Json())) add_codec(filter.at("id"), filter);
    if (!json.at("compressor").is_null()) add_codec(json["compressor"].at("id"), json["compressor"]);
    array.separator_ = json.value("dimension_separator", ".");
  }

  void codecs(const Json& list) const {
    for (const Json& codec : list) {
      const std::string name = codec.at("name");
      if (name == "bytes") {
        array.format_.big_endian =
            codec.value(Json::json_pointer("/configuration/endian"), "little") == "big";
      } else if (name == "crc32c") {
        array.has_checksum_ = true;
      } else if (name == "transpose") {
        transpose_by(codec.at("configuration").at("order").get<std::vector<Index>>());
      } else if (name == "sharding_indexed" && !std::ranges::is_sorted(array.stored_axes_)) {
        reject("shards of a transposed array");
      } else if (name == "sharding_indexed" && !array.sharded_ && list.size() == 1) {
        const Json& settings = codec.at("configuration");
        array.sharded_ = true;
        array.chunk_shape_ = sizes(settings.at("chunk_shape"));
        array.index_first_ = settings.value("index_location", "end") == "start";
        array.index_checksum_bytes_ = settings.at("index_codecs").size() > 1 ? 4 : 0;
        codecs(settings.at("codecs"));
      } else {
        add_codec(name, codec.value("configuration", Json::object()));
      }
    }
  }

  void version_3(const Json& json) const {
    array.file_shape_ = array.chunk_shape_ =
        sizes(json.at("chunk_grid").at("configuration").at("chunk_shape"));
    array.format_ = sample_format_named(json.at("data_type").get<std::string>(), array.folder_);
    const Json& keys = json.at("chunk_key_encoding");
    const bool prefixed = keys.at("name") == "default";
    array.separator_ = keys.value(Json::json_pointer("/configuration/separator"), prefixed ? "/" : ".");
    array.key_prefix_ = prefixed ? "c" + array.separator_ : "";
    codecs(json.at("codecs"));
  }

  void check_sizes() const {
    check_chunks({array.folder_, array.shape_, array.chunk_shape_, array.format_, {}});
    if (array.file_shape_.size() != array.shape_.size()) reject("chunks of another rank");
    for (std::size_t axis = 0; axis < array.shape_.size(); ++axis) {
      if (array.file_shape_[axis] < 1 || array.file_shape_[axis] % array.chunk_shape_[axis] != 0)
        reject("a chunk shape");
    }
    if (count_chunks(array.file_shape_, array.chunk_shape_) > limits::kBlockBytes)
      reject("too many chunks in a shard");
  }

  double fill_value(const Json& fill) const {
    if (fill.is_null()) return 0;
    if (fill.is_boolean()) return fill.get<bool>() ? 1 : 0;
    if (fill.is_number()) return fill.get<double>();
    const std::string text = fill.is_string() ? fill.get<std::string>() : "";
    if (text == "NaN") return NAN;
    if (text == "Infinity" || text == "-Infinity") return text[0] == '-' ? -HUGE_VAL : HUGE_VAL;
    // Version 3 may give a float's bits.
    const std::uint64_t bits = std::strtoull(text.c_str(), nullptr, 16);
    if (!text.starts_with("0x") || (bits != 0 && array.format_.bits < 32)) reject("a fill value");
    return array.format_.bits == 32 ? std::bit_cast<float>(static_cast<std::uint32_t>(bits))
                                    : std::bit_cast<double>(bits);
  }

  void parse(const Json& json) const {
    array.shape_ = sizes(json.at("shape"));
    array.stored_axes_.resize(array.shape_.size());
    std::iota(array.stored_axes_.begin(), array.stored_axes_.end(), 0);
    json.at("zarr_format") == 2 ? version_2(json) : version_3(json);
    check_sizes();
    if (array.separator_ != "." && array.separator_ != "/") reject("a separator");
    array.fill_value_ = fill_value(json.at("fill_value"));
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

void undo_filter(const std::string& filter, Index sample_bytes, std::vector<std::byte>& samples) {
  if (filter == "shuffle") return unshuffle_bytes(std::vector(samples), sample_bytes, samples);
  std::uint64_t sum = 0;
  for (Index at = 0; at < std::ssize(samples); at += sample_bytes) {
    std::uint64_t difference = 0;
    std::memcpy(&difference, &samples[at], sample_bytes);
    sum += difference;
    std::memcpy(&samples[at], &sum, sample_bytes);
  }
}

/// Returns the extent without the checksum that ends it.
Extent test_crc32c(const InputFile& file, Extent extent) {
  constexpr Index kChecksumBytes = 4;
  if (extent.bytes < kChecksumBytes || extent.bytes > limits::kBlockBytes)
    throw_damaged(file.path(), "it has no checksum");
  const std::string bytes = file.text(extent);
  extent.bytes -= kChecksumBytes;
  if (checksum(std::as_bytes(std::span(bytes).first(extent.bytes))) !=
      std::max<Index>(little_endian_number(bytes.substr(extent.bytes)), 1))
    throw_damaged(file.path(), "its data fail their checksum");
  return extent;
}

}  // namespace

ZarrArray::ZarrArray(fs::path folder) : folder_(std::move(folder)) {
  const fs::path metadata = folder_ / (fs::exists(folder_ / ".zarray") ? ".zarray" : "zarr.json");
  interpret_json_file(metadata, "the description of a Zarr array",
                      [&](const Json& json) { Parser{*this}.parse(json); });
  if (std::ranges::all_of(list_folder(folder_), [&](const fs::path& entry) { return entry == metadata; })) {
    throw InputError(
        "The Zarr array '{}' has no chunks. Copy it again; or, if it belongs to a BrainGlobe atlas, load it "
        "once in BrainGlobe, which fetches each volume when Python asks for it: ask for .template, "
        ".annotation and .hemispheres.",
        folder_.string());
  }
}

Index ZarrArray::chunk_bytes() const { return format_.bytes(count_samples(chunk_shape_)); }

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
  if (has_checksum_) extent = test_crc32c(file, extent);
  decode_chunk(chunk_codec_named(compressor_).value_or(ChunkCodec::kNone), file, extent, samples);
  for (auto filter = filters_.rbegin(); filter != filters_.rend(); ++filter)
    undo_filter(*filter, format_.bytes(1), samples);
  to_machine_order(format_, samples);
  if (std::ranges::is_sorted(stored_axes_)) return samples;
  std::vector<Index> strides(place.size());
  for (Index i = std::ssize(place) - 1, stride = 1; i >= 0; stride *= chunk_shape_[stored_axes_[i--]])
    strides[stored_axes_[i]] = stride;
  return as_full_chunk(samples, chunk_shape_, strides, chunk_shape_, format_.bytes(1));
}

}  // namespace pellucid
