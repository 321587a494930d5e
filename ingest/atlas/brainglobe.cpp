#include "ingest/atlas/brainglobe.hpp"

#include "ingest/folder/listing.hpp"
#include "ingest/reader/json_file.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

/// Returns whether the atlas is symmetric, and so has no hemisphere volume.
bool describe(const Json& json, AtlasFiles& files) {
  const auto text = [&](const char* key) {
    return json.contains(key) && json[key].is_string() ? json[key].get<std::string>() : "";
  };
  files.name = text("name");
  files.citation = text("citation");
  files.voxel_size_um = stated_voxel_size(json.at("resolution").get<Real3>());
  if (!files.voxel_size_um) {
    throw InputError("'{}' has a resolution that is not positive. Correct it.", files.metadata_file.string());
  }
  if (json.contains("shape")) files.shape = json["shape"].get<Real3>();
  const std::string code = json.at("orientation");
  try {
    files.orientation = Orientation(code);
  } catch (const InputError& error) {
    throw InputError("'{}': {}", files.metadata_file.string(), error.what());
  }
  return json.value("symmetric", true);
}

void locate_classic(const Json& json, const fs::path& folder, AtlasFiles& files) {
  if (!describe(json, files)) files.hemispheres_file = folder / "hemispheres.tiff";
  files.template_file = folder / "reference.tiff";
  files.annotation_file = folder / "annotation.tiff";
  files.ontology_file = folder / "structures.json";
}

/// The manifest lies in <root>/atlases/<name>/<version>, and its parts elsewhere under the root.
void locate_version_3(const Json& json, const fs::path& folder, AtlasFiles& files) {
  const fs::path root = fs::canonical(folder).parent_path().parent_path().parent_path();
  const auto location = [&](const Json& part) {
    return root / fs::path(part.at("location").get<std::string>()).relative_path();
  };
  const Json& annotations = json.at("annotation_set");
  if (!describe(json, files)) files.hemispheres_file = location(annotations) / "hemispheres.ome.zarr";
  files.template_file = location(annotations.at("template")) / "template.ome.zarr";
  files.annotation_file = location(annotations) / "annotations_compressed.ome.zarr";
  files.ontology_file = location(json.at("terminology")) / "terminology.csv";
}

/// The last in natural order of the folders whose names start so and that hold the file.
fs::path newest(const fs::path& parent, const std::string& prefix, const char* file) {
  fs::path found;
  if (!fs::is_directory(parent)) return found;
  for (const fs::path& entry : list_folder(parent)) {
    if (entry.filename().string().starts_with(prefix) && fs::exists(entry / file)) found = entry;
  }
  return found;
}

}  // namespace

AtlasFiles brainglobe_files(const fs::path& folder) {
  AtlasFiles files;
  const bool classic = fs::exists(folder / "metadata.json");
  const fs::path version =
      classic || fs::exists(folder / "manifest.json") ? folder : newest(folder, "", "manifest.json");
  if (version.empty()) {
    throw InputError(
        "'{}' is not a BrainGlobe atlas: it has neither metadata.json nor manifest.json. Give a folder "
        "such as ~/.brainglobe/allen_mouse_25um_v1.2, or set atlas.template and atlas.annotation.",
        folder.string());
  }
  files.metadata_file = version / (classic ? "metadata.json" : "manifest.json");
  interpret_json_file(files.metadata_file, "the description of a BrainGlobe atlas", [&](const Json& json) {
    classic ? locate_classic(json, version, files) : locate_version_3(json, version, files);
  });
  return files;
}

fs::path installed_brainglobe_atlas(const std::string& name) {
  const char* home = std::getenv("HOME");
  if (home == nullptr) return {};
  const fs::path root = fs::path(home) / ".brainglobe";
  const fs::path classic = newest(root, name + "_v", "metadata.json");
  return classic.empty() ? newest(root / "brainglobe-atlasapi" / "atlases" / name, "", "manifest.json")
                         : classic;
}

}  // namespace pellucid
