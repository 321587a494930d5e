#include "ingest/atlas/allen.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include "core/runtime/error.hpp"
#include "ingest/atlas/download.hpp"
#include "ingest/atlas/ontology_file.hpp"
#include "ingest/reader/readers.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

std::string environment(const char* name) {
  const char* value = std::getenv(name);
  return value == nullptr ? "" : value;
}

AtlasFiles cached_files(int resolution_um) {
  const fs::path folder = cache_folder() / "allen_mouse";
  return {folder / fmt::format("average_template_{}.nrrd", resolution_um),
          folder / fmt::format("annotation_{}.nrrd", resolution_um), folder / "structure_graph.json"};
}

/// Makes other processes wait while one downloads. On a file system without locks they do not, and the
/// verification of each file is then what protects the cache.
class CacheLock {
 public:
  explicit CacheLock(const fs::path& folder) {
    std::error_code ignored;
    fs::create_directories(folder, ignored);
    descriptor_ = ::open((folder / ".lock").c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0666);
    if (descriptor_ < 0) {
      throw InputError("{} Set PELLUCID_CACHE to a folder that you can write to.",
                       system_failure("write to", folder).what());
    }
    ::flock(descriptor_, LOCK_EX);
  }
  ~CacheLock() { ::close(descriptor_); }
  CacheLock(const CacheLock&) = delete;
  CacheLock& operator=(const CacheLock&) = delete;

 private:
  int descriptor_;
};

/// Decoding the last plane tests the checksum of all.
void verify_volume(const fs::path& file, int resolution_um) {
  const FoundVolume volume = read_nrrd(file, {"", Log::silent()});
  const double size = resolution_um;
  if (volume.info.voxel_size_um != Real3{size, size, size} || volume.info.orientation != Orientation("lsa")) {
    throw InputError("'{}' is not on Allen's grid of {} µm.", file.string(), resolution_um);
  }
  const auto [depth, height, width] = volume.info.shape;
  std::vector<std::byte> plane(height * width * voxel_bytes(volume.info.type));
  volume.open_plane(depth - 1)->read({0, height}, plane);
}

}  // namespace

fs::path cache_folder() {
  if (fs::path own = environment("PELLUCID_CACHE"); !own.empty()) return own;
  if (const fs::path shared = environment("XDG_CACHE_HOME"); !shared.empty()) return shared / "pellucid";
  if (const fs::path home = environment("HOME"); !home.empty()) return home / ".cache" / "pellucid";
  throw InputError(
      "There is no folder to keep the atlas in, since HOME is not set. Set PELLUCID_CACHE to one.");
}

int allen_resolution(const std::string& name) {
  for (const int resolution : {10, 25, 50, 100}) {
    if (name == fmt::format("allen_mouse_{}um", resolution)) return resolution;
  }
  return 0;
}

bool allen_is_cached(int resolution_um) {
  const AtlasFiles files = cached_files(resolution_um);
  std::error_code ignored;
  return fs::exists(files.template_file, ignored) && fs::exists(files.annotation_file, ignored) &&
         fs::exists(files.ontology_file, ignored);
}

AtlasFiles fetch_allen(int resolution_um, const Log& log) {
  AtlasFiles files = cached_files(resolution_um);
  if (allen_is_cached(resolution_um)) return files;
  const fs::path folder = files.template_file.parent_path();
  const CacheLock lock(folder);
  log.info("Fetching the {} at {} µm into '{}'.", kAllenName, resolution_um, folder.string());
  log.info(
      "It is the Allen Institute for Brain Science's, for non-commercial use with citation; see "
      "https://alleninstitute.org/terms-of-use/. Please cite {}.",
      kAllenCitation);

  std::string mirror = environment("PELLUCID_ATLAS_URL");
  if (!mirror.empty() && !mirror.ends_with('/')) mirror += '/';
  const auto fetch = [&](const fs::path& file, const std::string& url, const auto& verify) {
    if (!fs::exists(file))
      download(mirror.empty() ? url : mirror + file.filename().string(), file, verify, log);
  };
  const std::string archive =
      "https://download.alleninstitute.org/informatics-archive/current-release/mouse_ccf/";
  const auto verify = [&](const fs::path& file) { verify_volume(file, resolution_um); };
  fetch(files.ontology_file, "https://api.brain-map.org/api/v2/structure_graph_download/1.json",
        [](const fs::path& file) { read_ontology(file, Log::silent()); });
  fetch(files.annotation_file, archive + "annotation/ccf_2017/" + files.annotation_file.filename().string(),
        verify);
  fetch(files.template_file, archive + "average_template/" + files.template_file.filename().string(), verify);
  return files;
}

}  // namespace pellucid
