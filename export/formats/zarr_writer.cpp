#include <fstream>
#include <nlohmann/json.hpp>

#include "core/files/atomic_file.hpp"
#include "core/files/journal.hpp"
#include "core/runtime/error.hpp"
#include "export/formats/pieces.hpp"
#include "export/formats/writers.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;
using Json = nlohmann::json;

/// The whole folder is flushed and published at once, so its files need not be.
void put(const fs::path& file, std::string_view contents) {
  announce_file(file);
  create_folder(file.parent_path());
  std::ofstream stream(file, std::ios::binary);
  stream.write(contents.data(), std::ssize(contents));
  stream.close();
  if (!stream) throw system_failure("write", file);
}

void put_json(const fs::path& file, const Json& json) {
  put(file, json.dump(1, ' ', true, Json::error_handler_t::replace));
}

void put_group(const fs::path& folder, const Json& attributes) {
  put_json(folder / ".zgroup", {{"zarr_format", 2}});
  put_json(folder / ".zattrs", attributes);
}

std::string data_type(VoxelType type) {
  return visit_voxel_type(type, []<class T>(T) {
    const char integer = std::is_signed_v<T> ? 'i' : 'u';
    return fmt::format("{}{}{}", sizeof(T) == 1 ? '|' : '<', std::is_floating_point_v<T> ? 'f' : integer,
                       sizeof(T));
  });
}

/// Describes the levels, and returns the group's "multiscales".
Json put_levels(const OutputVolume& volume, const std::vector<PyramidLevel>& levels, const fs::path& folder,
                const std::string& name) {
  Json datasets = Json::array();
  for (const PyramidLevel& level : levels) {
    const std::string path = std::to_string(datasets.size());
    put_json(folder / path / ".zarray", {{"zarr_format", 2},
                                         {"shape", level.shape},
                                         {"chunks", level.chunk_shape},
                                         {"dtype", data_type(volume.type)},
                                         {"compressor", {{"id", "gzip"}, {"level", 1}}},
                                         {"fill_value", 0},
                                         {"order", "C"},
                                         {"filters", nullptr},
                                         {"dimension_separator", "/"}});
    const Grid grid = level_grid(volume.grid, level);
    const Json scale{{"type", "scale"}, {"scale", grid.spacing_um}};
    const Json translation{{"type", "translation"}, {"translation", grid.origin_um}};
    datasets.push_back({{"path", path}, {"coordinateTransformations", Json::array({scale, translation})}});
  }
  Json axes = Json::array();
  for (const char* axis : {"z", "y", "x"})
    axes.push_back({{"name", axis}, {"type", "space"}, {"unit", "micrometer"}});
  return Json::array({{{"version", "0.4"}, {"name", name}, {"axes", axes}, {"datasets", datasets}}});
}

void write_pyramid(const OutputVolume& volume, const fs::path& folder, const std::string& name,
                   Json attributes, const Context& context) {
  const std::vector<PyramidLevel> levels = plan_levels(volume);
  if (context.ranks.is_root()) {
    attributes["multiscales"] = put_levels(volume, levels, folder, name);
    put_group(folder, attributes);
  }
  for_each_chunk(volume, levels, name, context, [&](const Chunk& chunk) {
    const std::vector<std::byte> stream = deflate_chunk(volume, chunk, Framing::kGzip);
    if (stream.empty()) return;
    fs::path file = folder / std::to_string(chunk.level);
    for (int axis = 0; axis < 3; ++axis)
      file /= std::to_string(chunk.box.begin[axis] / chunk.full_shape[axis]);
    put(file, {reinterpret_cast<const char*>(stream.data()), stream.size()});
  });
}

Json label_attributes(const Ontology& ontology) {
  Json colors = Json::array();
  Json properties = Json::array();
  for (const Structure& structure : ontology.structures()) {
    const auto [red, green, blue] = structure.rgb;
    colors.push_back({{"label-value", structure.id}, {"rgba", {red, green, blue, 255}}});
    properties.push_back(
        {{"label-value", structure.id}, {"acronym", structure.acronym}, {"name", structure.name}});
  }
  return {{"image-label",
           {{"version", "0.4"},
            {"colors", colors},
            {"properties", properties},
            {"source", {{"image", "../../"}}}}}};
}

}  // namespace

void write_ome_zarr(const OutputVolume& image, const ZarrLabels* labels, const fs::path& folder,
                    const Context& context) {
  AtomicFile output(folder, context.ranks);
  output.make_folder();
  write_pyramid(image, output.path(), labels ? "specimen" : folder.filename().string(), Json::object(),
                context);
  if (labels) {
    if (context.ranks.is_root()) put_group(output.path() / "labels", {{"labels", Json::array({"atlas"})}});
    write_pyramid(labels->volume, output.path() / "labels" / "atlas", "atlas",
                  label_attributes(labels->ontology), context);
  }
  output.publish();
}

}  // namespace pellucid
