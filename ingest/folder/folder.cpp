#include "core/runtime/error.hpp"
#include "core/text/text.hpp"
#include "ingest/folder/listing.hpp"
#include "ingest/folder/plane_files.hpp"
#include "ingest/folder/plane_names.hpp"
#include "ingest/folder/sidecars.hpp"
#include "ingest/reader/readers.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

/// SmartSPIM keeps planes in <channel>/<x>/<x>_<y>/.
constexpr int kDeepestFolder = 3;

/// A folder's or a glob's entries, by kind.
struct Entries {
  std::vector<fs::path> images;
  std::vector<fs::path> folders;
  std::vector<std::string> left_out;
};

Entries sort_entries(const std::vector<fs::path>& paths) {
  Entries entries;
  for (const fs::path& path : paths) {
    const std::string name = path.filename().string();
    const std::string extension = to_lower(path.extension().string());
    std::error_code ignored;
    const bool is_folder = fs::is_directory(path, ignored);
    const bool is_image = extension == ".tif" || extension == ".tiff" || extension == ".btf" ||
                          extension == ".tf8" || extension == ".png" ||
                          (extension == ".raw" && fs::exists(path.string() + "_meta.txt", ignored));
    if (name.starts_with("MAX_") || name.ends_with("_MIP") || path.stem().string().ends_with("_MAX") ||
        !(is_folder || is_image)) {
      entries.left_out.push_back(name);
    } else {
      (is_folder ? entries.folders : entries.images).push_back(path);
    }
  }
  return entries;
}

/// The folders that hold images: this one, or else those below it.
std::vector<fs::path> image_folders(const fs::path& folder, int depth) {
  const Entries entries = sort_entries(list_folder(folder));
  if (!entries.images.empty()) return {folder};
  std::vector<fs::path> found;
  for (std::size_t i = 0; depth > 1 && i < entries.folders.size(); ++i) {
    std::ranges::copy(image_folders(entries.folders[i], depth - 1), std::back_inserter(found));
  }
  return found;
}

fs::path common_folder(const std::vector<fs::path>& files) {
  fs::path folder = files[0].parent_path();
  const auto inside = [&](const fs::path& file) { return file.native().starts_with((folder / "").native()); };
  while (folder.has_relative_path() && !std::ranges::all_of(files, inside)) folder = folder.parent_path();
  return folder;
}

FoundVolume read_images(Entries entries, const fs::path& path, bool glob, const ReadOptions& options) {
  const fs::path folder = common_folder(entries.images);
  std::vector<std::string> names;
  names.reserve(entries.images.size());
  for (const fs::path& image : entries.images)
    names.push_back(image.native().substr((folder / "").native().size()));
  const SortedNames sorted = sort_plane_names(names);
  for (const fs::path& other : entries.folders) entries.left_out.push_back(other.filename().string());
  if (!entries.left_out.empty()) {
    options.log.info("Left out of '{}', as they are not planes: {}.", path.string(),
                     list_some(entries.left_out));
  }
  if (!sorted.strays.empty()) {
    options.log.warn("Left out of '{}', as they are not named like the planes: {}.", path.string(),
                     list_some(sorted.strays));
  }

  std::vector<std::string> channels;
  channels.reserve(sorted.series.size());
  for (const PlaneSeries& series : sorted.series) channels.push_back(series.pattern);
  const bool several = channels.size() > 1;
  const Index channel = several ? options.require_channel(channels, path) : 0;
  const PlaneSeries& series = sorted.series[channel];
  check_numbering(series, folder, options.log);
  std::vector<fs::path> files;
  files.reserve(series.members.size());
  for (const PlaneSeries::Member& member : series.members) files.push_back(folder / member.name);

  const ReadOptions within{several ? "" : options.channel, options.log};
  FoundVolume volume =
      files.size() == 1 ? read_file(files[0], within) : stack_plane_files(files, glob, within);
  apply_smartspim_sidecar(folder, options.log, volume);
  if (several) {
    volume.channels = channels;
    volume.channel = channel;
  }
  return volume;
}

FoundVolume read_channel_folders(const Entries& entries, const fs::path& path, const ReadOptions& options) {
  std::vector<std::string> channels;
  std::vector<std::vector<fs::path>> tiles;
  for (const fs::path& folder : entries.folders) {
    std::vector<fs::path> found = image_folders(folder, kDeepestFolder);
    if (found.empty()) continue;
    channels.push_back((folder / "").parent_path().filename().string());
    tiles.push_back(std::move(found));
  }
  if (channels.empty()) {
    throw InputError(
        "'{}' holds no TIFF or PNG planes{}. Give the folder of the planes, or the path of one volume's "
        "file.",
        path.string(), entries.left_out.empty() ? "" : fmt::format(", only {}", list_some(entries.left_out)));
  }
  const bool several = channels.size() > 1;
  const Index channel = several ? options.require_channel(channels, path) : 0;
  if (tiles[channel].size() > 1) {
    throw InputError(
        "'{}' holds {} folders of planes, such as '{}'. If they are tiles, stitch them first; otherwise "
        "give one of them.",
        (path / channels[channel]).string(), tiles[channel].size(), tiles[channel][0].string());
  }
  FoundVolume volume = read_folder(tiles[channel][0], {several ? "" : options.channel, options.log});
  if (several) {
    volume.channels = channels;
    volume.channel = channel;
  }
  return volume;
}

}  // namespace

FoundVolume read_folder(const fs::path& folder_or_glob, const ReadOptions& options) {
  std::error_code ignored;
  const bool glob = !fs::is_directory(folder_or_glob, ignored);
  const std::vector<fs::path> paths = glob ? expand_glob(folder_or_glob) : list_folder(folder_or_glob);
  if (glob && paths.empty())
    throw InputError("No file matches '{}'. Check the path.", folder_or_glob.string());
  Entries entries = sort_entries(paths);
  if (glob && paths.size() == 1 && entries.folders.empty()) return read_file(paths[0], options);
  // A preview beside SmartSPIM's folders is not the volume.
  const bool smartspim = std::ranges::any_of(
      entries.folders, [](const fs::path& folder) { return folder.filename().string().starts_with("Ex_"); });
  if (entries.images.empty() || smartspim) return read_channel_folders(entries, folder_or_glob, options);
  return read_images(std::move(entries), folder_or_glob, glob, options);
}

}  // namespace pellucid
