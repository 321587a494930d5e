#include <cmath>
#include <utility>

#include "core/text/text.hpp"
#include "ingest/bytes/input_file.hpp"
#include "ingest/chunked/chunked_array.hpp"
#include "ingest/chunked/groups.hpp"
#include "ingest/chunked/zarr_array.hpp"
#include "ingest/reader/json_file.hpp"
#include "ingest/reader/readers.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

/// What a folder's metadata say, in either version of Zarr.
struct ZarrNode {
  explicit ZarrNode(const fs::path& folder)
      : file(folder / (fs::exists(folder / ".zattrs") ? ".zattrs" : "zarr.json")) {
    if (fs::exists(folder / ".zarray"))
      shape = read_json_object(folder / ".zarray", kExpected).value("shape", Json::array());
    if (!fs::exists(file)) return;
    attributes = read_json_object(file, kExpected);
    if (file.filename() != "zarr.json") return;
    const Json node = std::exchange(attributes, Json::object());
    if (node.contains("shape")) shape = node["shape"];
    if (node.contains("attributes") && node["attributes"].is_object()) attributes = node["attributes"];
    if (attributes.contains("ome") && attributes["ome"].is_object()) attributes = Json(attributes["ome"]);
    if (node.contains("dimension_names")) attributes["_ARRAY_DIMENSIONS"] = node["dimension_names"];
  }

  bool is_array() const { return !shape.is_null(); }
  bool is_ome_image() const { return attributes.contains("multiscales"); }

  static constexpr std::string_view kExpected = "the description of a Zarr array or an OME-Zarr image";
  fs::path file;
  Json attributes = Json::object();
  Json shape;
};

ChunkedArray open_zarr_array(const fs::path& folder) {
  const auto array = std::make_shared<ZarrArray>(folder);
  return {folder,
          array->shape(),
          array->chunk_shape(),
          array->format(),
          [array](const std::vector<Index>& place) { return array->read_chunk(place); },
          count_chunks(array->shape(), array->file_shape())};
}

struct Level {
  std::string path;
  std::optional<Real3> voxel_size_um;
};

struct Multiscale {
  Index rank = 0;
  AxisRoles roles;
  std::vector<Level> levels;
  std::vector<std::string> channels;
  std::optional<Orientation> orientation;
  /// BigStitcher writes 1 µm on every axis where it does not know better.
  bool has_placeholder_size = false;
};

/// Multiplies by the scales among some transformations. False if there is none.
bool apply_scales(const Json& steps, const Multiscale& image, Real3& size) {
  bool scaled = false;
  for (const Json& step : steps) {
    if (step.at("type") == "sequence")
      scaled = apply_scales(step.at("transformations"), image, size) || scaled;
    if (step.at("type") != "scale" || std::ssize(step.at("scale")) != image.rank) continue;
    for (int axis = 0; axis < 3; ++axis) size[axis] *= step["scale"][image.roles.space[axis]].get<double>();
    scaled = true;
  }
  return scaled;
}

/// Version 0.6 has them in the coordinate system that the levels map to, and those before 0.3 do not list
/// them.
Json axes_of(const Json& image) {
  if (!image.contains("coordinateSystems")) return image.value("axes", Json{"t", "c", "z", "y", "x"});
  const Json output =
      image.at("datasets").at(0).at("coordinateTransformations").at(0).value("output", Json());
  for (const Json& system : image["coordinateSystems"]) {
    if (system.at("name") == (output.is_object() ? output.at("name") : output)) return system.at("axes");
  }
  return image["coordinateSystems"].at(0).at("axes");
}

struct SpaceAxis {
  Index place;
  std::string name;
  double unit_um;
  char starts_at;  ///< a letter of an orientation, or zero
};

char side_where_it_starts(const Json& axis) {
  const Json stated = axis.value("orientation", Json());
  const std::string run = stated.is_object() ? stated.value("value", "") : "";
  for (const auto& [start, letter] : {std::pair{"anterior-to-", 'a'},
                                      {"rostral-to-", 'a'},
                                      {"posterior-to-", 'p'},
                                      {"caudal-to-", 'p'},
                                      {"superior-to-", 's'},
                                      {"dorsal-to-", 's'},
                                      {"inferior-to-", 'i'},
                                      {"ventral-to-", 'i'},
                                      {"left-to-", 'l'},
                                      {"right-to-", 'r'}}) {
    if (run.starts_with(start)) return letter;
  }
  return 0;
}

Multiscale parse_multiscale(const Json& attributes, const fs::path& folder) {
  const Json& image = attributes.at("multiscales").at(0);
  Multiscale multiscale;
  std::vector<SpaceAxis> space;
  for (const Json& listed : axes_of(image)) {
    const Json axis = listed.is_string() ? Json{{"name", listed}} : listed;
    const std::string name = axis.value("name", "");
    const std::string type = axis.value("type", name == "t" ? "time" : name == "c" ? "channel" : "space");
    const Json unit = axis.value("unit", Json());
    if (type == "space") {
      space.push_back({multiscale.rank, to_lower(name),
                       unit.is_string() ? micrometres_per(unit.get<std::string>()) : 0,
                       side_where_it_starts(axis)});
    }
    if (type != "space" && type != "time") multiscale.roles.channel = multiscale.rank;
    ++multiscale.rank;
  }
  if (space.size() != 3)
    throw InputError("'{}' has {} axes of space. Give an image of a volume.", folder.string(), space.size());
  if (std::ranges::is_permutation(std::array{space[0].name, space[1].name, space[2].name},
                                  std::array<std::string, 3>{"z", "y", "x"}))
    std::ranges::sort(space, std::greater(), &SpaceAxis::name);
  Real3 units{};
  std::string code;
  for (int axis = 0; axis < 3; ++axis) {
    multiscale.roles.space[axis] = space[axis].place;
    units[axis] = space[axis].unit_um;
    code += space[axis].starts_at;
  }
  if (std::ranges::count(Orientation::all(), code, &Orientation::code) > 0)
    multiscale.orientation = Orientation(code);
  const auto transformations = [](const Json& owner) {
    return owner.value("coordinateTransformations", Json::array());
  };
  for (const Json& dataset : image.at("datasets")) {
    Real3 size = units;
    // From 0.6 on, the image's own transformations lead to other coordinate systems.
    if (!image.contains("coordinateSystems")) apply_scales(transformations(image), multiscale, size);
    const bool scaled = apply_scales(transformations(dataset), multiscale, size);
    multiscale.levels.push_back({dataset.at("path"), scaled ? stated_voxel_size(size) : std::nullopt});
  }
  if (multiscale.levels.empty()) throw_damaged(folder, "it lists no levels");
  multiscale.has_placeholder_size =
      image.value("name", Json()) == "/" && multiscale.levels[0].voxel_size_um == Real3{1, 1, 1};
  const Json channels = attributes.contains("omero") && attributes["omero"].contains("channels")
                            ? attributes["omero"]["channels"]
                            : Json();
  for (const Json& channel : channels) {
    if (channel.contains("label") && channel["label"].is_string())
      multiscale.channels.push_back(channel["label"]);
  }
  return multiscale;
}

Multiscale multiscale_of(const ZarrNode& node) {
  return blaming_the_json(node.file, ZarrNode::kExpected,
                          [&] { return parse_multiscale(node.attributes, node.file.parent_path()); });
}

const Level& level_with(const Multiscale& multiscale, const Real3& voxel_size_um, const fs::path& folder) {
  for (const Level& level : multiscale.levels) {
    const Real3 size = level.voxel_size_um.value_or(Real3{});
    const auto close = [](double a, double b) { return std::abs(a - b) < 1e-3 * b; };
    if (std::ranges::equal(size, voxel_size_um, close)) return level;
  }
  throw InputError("'{}' has no level with voxels of {:g} x {:g} x {:g} µm. Copy it again from its source.",
                   folder.string(), voxel_size_um[0], voxel_size_um[1], voxel_size_um[2]);
}

FoundVolume read_level(const ZarrNode& image, const Multiscale& multiscale, const Level& level,
                       const ReadOptions& options) {
  const ChunkedArray array = open_zarr_array(image.file.parent_path() / level.path);
  if (std::ssize(array.shape) != multiscale.rank)
    throw_damaged(array.folder, "it has other axes than its image");
  FoundVolume volume = open_chunked(array, multiscale.roles, options, multiscale.channels);
  volume.format = "OME-Zarr";
  volume.info.orientation = multiscale.orientation;
  if (multiscale.has_placeholder_size) {
    options.log.info("'{}' states voxels of 1 µm, as BigStitcher does whatever their size. That is not used.",
                     image.file.parent_path().string());
  } else {
    volume.info.voxel_size_um = level.voxel_size_um;
  }
  volume.files.push_back(image.file);
  return volume;
}

FoundVolume read_zarr_array(const fs::path& folder, const ZarrNode& node, const ReadOptions& options) {
  const fs::path whole = (fs::absolute(folder) / "").lexically_normal().parent_path();
  // A level may lie in a group of its own within its image.
  for (const fs::path& parent : {whole.parent_path(), whole.parent_path().parent_path()}) {
    const ZarrNode above(parent);
    if (!above.is_ome_image()) continue;
    const Multiscale multiscale = multiscale_of(above);
    const auto level =
        std::ranges::find(multiscale.levels, whole.lexically_relative(parent).string(), &Level::path);
    if (level != multiscale.levels.end()) return read_level(above, multiscale, *level, options);
  }
  std::vector<std::string> names;
  for (const Json& name : node.attributes.value("_ARRAY_DIMENSIONS", Json()))
    names.push_back(name.is_string() ? name.get<std::string>() : "");
  const ChunkedArray array = open_zarr_array(folder);
  FoundVolume volume = open_chunked(array, AxisRoles::of(array, names), options);
  volume.format = "Zarr";
  return volume;
}

}  // namespace

bool is_zarr(const fs::path& folder) {
  return std::ranges::any_of(std::array{"zarr.json", ".zattrs", ".zarray", ".zgroup"},
                             [&](const char* name) { return fs::exists(folder / name); });
}

FoundVolume read_ome_zarr(const fs::path& folder, const ReadOptions& options,
                          const std::optional<Real3>& voxel_size_um) {
  const ZarrNode node(folder);
  if (node.is_array()) return read_zarr_array(folder, node, options);
  if (node.is_ome_image()) {
    const Multiscale multiscale = multiscale_of(node);
    return read_level(node, multiscale,
                      voxel_size_um ? level_with(multiscale, *voxel_size_um, folder) : multiscale.levels[0],
                      options);
  }
  const auto voxels_in = [](const fs::path& member) {
    const ZarrNode inner(member);
    return inner.is_ome_image() ? 1 : voxels_of_json_shape(inner.shape);
  };
  return read_chosen_volume(folder, volumes_within(folder, voxels_in), options,
                            [&](const fs::path& member, const ReadOptions& within) {
                              return read_ome_zarr(member, within, voxel_size_um);
                            });
}

}  // namespace pellucid
