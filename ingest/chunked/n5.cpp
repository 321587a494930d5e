#include "core/files/file_tree.hpp"
#include "ingest/chunked/chunk_codecs.hpp"
#include "ingest/chunked/chunked_array.hpp"
#include "ingest/chunked/groups.hpp"
#include "ingest/reader/json_file.hpp"
#include "ingest/reader/readers.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

constexpr const char* kN5Attributes = "attributes.json";
constexpr std::string_view kN5Expected = "the description of an N5 group or dataset";

Json n5_attributes(const fs::path& folder) {
  return fs::exists(folder / kN5Attributes) ? read_json_object(folder / kN5Attributes, kN5Expected)
                                            : Json::object();
}

ChunkCodec n5_codec(const Json& attributes, const fs::path& folder) {
  const Json compression =
      attributes.value("compression", Json{{"type", attributes.value("compressionType", "raw")}});
  const std::string type = compression.at("type");
  if (type == "lz4") return ChunkCodec::kLz4Blocks;
  if (type == "gzip" && compression.value("useZlib", false)) return ChunkCodec::kZlib;
  if (const std::optional<ChunkCodec> codec = chunk_codec_named(type)) return *codec;
  throw InputError(
      "The N5 dataset '{}' has the compression '{:.40}', which cannot be read. Save it with gzip or zstd.",
      folder.string(), type);
}

/// A block's file has its mode, its rank and its lengths, fastest first, before its samples. One at an edge
/// may be cut to the dataset, or whole.
std::vector<std::byte> read_n5_block(const ChunkedArray& array, ChunkCodec codec,
                                     const std::vector<Index>& place) {
  fs::path path = array.folder;
  for (auto index = place.rbegin(); index != place.rend(); ++index) path /= std::to_string(*index);
  if (!is_taken(path)) return std::vector<std::byte>(array.format.bytes(count_samples(array.chunk_shape)));

  const InputFile file(path);
  const Index rank = std::ssize(place);
  file.require({0, 4 + 4 * rank});
  const std::string header = file.text({0, 4 + 4 * rank});
  const Index mode = big_endian_number(header.substr(0, 2));
  if (mode > 1 || big_endian_number(header.substr(2, 2)) != rank)
    throw_damaged(path, "it is not a block of this dataset");
  std::vector<Index> shape(rank);
  for (Index axis = 0; axis < rank; ++axis) {
    const Index full = array.chunk_shape[axis];
    shape[axis] = big_endian_number(header.substr(4 * (rank - axis), 4));
    if (shape[axis] > full || shape[axis] < std::min(full, array.shape[axis] - place[axis] * full))
      throw_damaged(path, "its block has the wrong size");
  }
  // Mode 1 also counts its elements.
  const Index start = std::ssize(header) + 4 * mode;
  std::vector<std::byte> samples(array.format.bytes(count_samples(shape)));
  decode_chunk(codec, file, {start, file.size() - start}, samples);
  to_machine_order(array.format, samples);
  if (shape == array.chunk_shape) return samples;
  return as_full_chunk(samples, shape, strides_of(shape), array.chunk_shape, array.format.bytes(1));
}

/// Along each axis, slowest first, by the conventions of n5-viewer and of neuroglancer. Empty if none is
/// stated.
std::vector<double> n5_spacing_um(const Json& attributes) {
  Json lengths = attributes.value("resolution", Json()), units = attributes.value("units", Json());
  if (const Json pixel = attributes.value("pixelResolution", Json()); pixel.is_object()) {
    lengths = pixel.at("dimensions");
    units = pixel.value("unit", "");
  }
  std::vector<double> spacing;
  for (std::size_t i = 0; lengths.is_array() && !units.is_null() && i < lengths.size(); ++i) {
    const std::string unit = units.is_array() ? units.at(i) : units;
    spacing.insert(spacing.begin(), lengths[i].get<double>() * micrometres_per(unit));
  }
  return spacing;
}

std::optional<Real3> n5_voxel_size(const Json& own, const Json& group, const ChunkedArray& array,
                                   const AxisRoles& roles) {
  std::vector<double> spacing = n5_spacing_um(own);
  // n5-viewer states the finest level's on each level, beside that level's factors.
  const bool of_finest = spacing.empty() || own.contains("pixelResolution");
  if (spacing.empty()) spacing = n5_spacing_um(group);
  std::vector<Index> factors = reversed_lengths(own.value("downsamplingFactors", Json()));
  const std::string name = (array.folder / "").parent_path().filename();
  if (of_finest && factors.empty() && name != "s0" && name.starts_with('s') && parse_integer(name.substr(1)))
    return std::nullopt;
  if (factors.empty() || !of_finest) factors.assign(spacing.size(), 1);
  if (spacing.size() != array.shape.size() || factors.size() != spacing.size()) return std::nullopt;
  Real3 size{};
  for (int axis = 0; axis < 3; ++axis)
    size[axis] = spacing[roles.space[axis]] * static_cast<double>(factors[roles.space[axis]]);
  return stated_voxel_size(size);
}

FoundVolume read_n5_dataset(const fs::path& folder, const Json& attributes, const ReadOptions& options) {
  ChunkedArray array{folder,
                     reversed_lengths(attributes.at("dimensions")),
                     reversed_lengths(attributes.at("blockSize")),
                     sample_format_named(attributes.at("dataType").get<std::string>(), folder),
                     {}};
  array.format.big_endian = true;
  check_chunks(array);
  array.expected_files = count_chunks(array.shape, array.chunk_shape);
  array.read_chunk = std::bind_front(read_n5_block, array, n5_codec(attributes, folder));

  const Json group = n5_attributes(folder / "..");
  auto names = attributes.value("axes", group.value("axes", std::vector<std::string>()));
  std::ranges::reverse(names);
  const AxisRoles roles = AxisRoles::of(array, names);
  FoundVolume volume = open_chunked(array, roles, options);
  volume.format = "N5";
  volume.info.voxel_size_um = n5_voxel_size(attributes, group, array, roles);
  if (!group.empty()) volume.files.push_back(folder / ".." / kN5Attributes);
  return volume;
}

}  // namespace

bool is_n5(const fs::path& folder) {
  const auto describes = [](const fs::path& file) {
    const Json json =
        fs::is_regular_file(file) ? Json::parse(read_header_file(file), nullptr, false) : Json();
    return json.contains("n5") || json.contains("blockSize");
  };
  return std::ranges::any_of(std::array{".", "s0", "timepoint0/s0"},
                             [&](const char* within) { return describes(folder / within / kN5Attributes); });
}

FoundVolume read_n5(const fs::path& folder, const ReadOptions& options) {
  const Json attributes = n5_attributes(folder);
  if (attributes.contains("dimensions"))
    return blaming_the_json(folder / kN5Attributes, kN5Expected,
                            [&] { return read_n5_dataset(folder, attributes, options); });
  const auto voxels_in = [](const fs::path& member) {
    return voxels_of_json_shape(n5_attributes(member).value("dimensions", Json()));
  };
  return read_chosen_volume(folder, volumes_within(folder, voxels_in), options, read_n5);
}

}  // namespace pellucid
