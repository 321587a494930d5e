#include "ingest/atlas/brainglobe.hpp"

#include "ingest/bytes/input_file.hpp"
#include "ingest/folder/listing.hpp"
#include "ingest/reader/header_values.hpp"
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

/// Of the folders that hold the file and are named by the prefix and a version, the last in natural order.
fs::path newest(const fs::path& parent, const std::string& prefix, const char* file) {
  fs::path found;
  if (!fs::is_directory(parent)) return found;
  for (const fs::path& entry : list_folder(parent)) {
    const std::string name = entry.filename();
    if (name.starts_with(prefix) &&
        name.find_first_not_of("0123456789._", prefix.size()) == std::string::npos &&
        fs::exists(entry / file))
      found = entry;
  }
  return found;
}

/// Where BrainGlobe's settings say that it keeps atlases, and then where it does by default.
std::vector<fs::path> brainglobe_folders() {
  const char *home = std::getenv("HOME"), *settings_folder = std::getenv("BRAINGLOBE_CONFIG_DIR");
  const fs::path user = home == nullptr ? "" : home;
  const fs::path settings =
      (settings_folder != nullptr ? settings_folder : user / ".config" / "brainglobe") / "bg_config.conf";
  std::vector<fs::path> folders;
  if (std::error_code absent; fs::is_regular_file(settings, absent)) {
    const std::string text = read_header_file(settings), stated(HeaderFields(text, '=')["brainglobe_dir"]);
    if (!stated.empty())
      folders.push_back(stated.starts_with("~/") ? user / stated.substr(2) : fs::path(stated));
  }
  if (home != nullptr) folders.push_back(user / ".brainglobe");
  return folders;
}

/// BrainGlobe 3 fetches a volume's chunks only when Python asks for it.
bool has_voxels(const fs::path& version) {
  const auto has_chunks = [](const fs::path& image) {
    std::error_code absent;
    return std::ranges::any_of(fs::recursive_directory_iterator(image, absent),
                               [](const fs::directory_entry& entry) {
                                 return entry.is_regular_file() && entry.path().extension() != ".json";
                               });
  };
  const AtlasFiles files = brainglobe_files(version);
  return has_chunks(files.template_file) && has_chunks(files.annotation_file) &&
         (files.hemispheres_file.empty() || has_chunks(files.hemispheres_file));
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
  for (const fs::path& root : brainglobe_folders()) {
    fs::path classic = newest(root, name + "_v", "metadata.json"),
             recent = newest(root / "brainglobe-atlasapi" / "atlases" / name, "", "manifest.json");
    if (!recent.empty() && (classic.empty() || has_voxels(recent))) return recent;
    if (!classic.empty()) return classic;
  }
  return {};
}

}  // namespace pellucid
