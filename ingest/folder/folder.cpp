#include "core/runtime/error.hpp"
#include "core/text/text.hpp"
#include "ingest/folder/listing.hpp"
#include "ingest/folder/plane_files.hpp"
#include "ingest/folder/plane_names.hpp"
#include "ingest/folder/siblings.hpp"
#include "ingest/folder/sidecars.hpp"
#include "ingest/folder/terastitcher.hpp"
#include "ingest/reader/readers.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

/// SmartSPIM keeps planes in <channel>/<x>/<x>_<y>/, and TeraStitcher puts its own folder between.
constexpr int kDeepestFolder = 4;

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

std::string own_name(const fs::path& folder) { return (folder / "").parent_path().filename(); }

/// Leaves out the candidates that are `unwanted`, unless that is all of them.
template <class Candidate>
void leave_out(std::vector<Candidate>& candidates, const std::vector<bool>& unwanted,
               std::string Candidate::*name, const fs::path& path, const Log& log) {
  std::vector<Candidate> kept;
  std::vector<std::string> names;
  for (std::size_t i = 0; i < candidates.size(); ++i) {
    if (unwanted[i]) names.push_back(candidates[i].*name);
    if (!unwanted[i]) kept.push_back(candidates[i]);
  }
  if (kept.empty() || names.empty()) return;
  log.info("Left out of '{}', as projections or smaller copies: {}.", path.string(), list_some(names));
  candidates = std::move(kept);
}

/// Keeps those that may be channels, and any that the options name exactly. `images_of` gives a candidate's
/// files.
template <class Candidate>
std::vector<std::string> keep_channels(std::vector<Candidate>& candidates, std::string Candidate::*name,
                                       const auto& images_of, const fs::path& path,
                                       const ReadOptions& options) {
  const auto names = [&] {
    std::vector<std::string> all(candidates.size());
    std::ranges::transform(candidates, all.begin(), name);
    return all;
  };
  if (candidates.size() < 2 || std::ranges::count(candidates, options.channel, name) > 0) return names();
  std::vector<bool> unwanted(candidates.size());
  for (std::size_t i = 0; i < candidates.size(); ++i) unwanted[i] = is_named_as_derived(candidates[i].*name);
  leave_out(candidates, unwanted, name, path, options.log);

  std::vector<Index3> shapes;
  for (const Candidate& candidate : candidates) {
    try {
      const std::vector<fs::path> images = images_of(candidate);
      shapes.push_back(shape_of_image_file(images.at(0)));
      shapes.back()[0] *= std::ssize(images);
    } catch (const InputError&) {
      return names();  // The reader says what is wrong, if this one is chosen.
    }
  }
  unwanted = find_smaller_copies(names(), shapes);
  for (std::size_t i = 0; i < shapes.size(); ++i) unwanted[i] = unwanted[i] || shapes[i][0] == 1;
  leave_out(candidates, unwanted, name, path, options.log);
  return names();
}

/// A choice that these names have answered is not one among the channels within.
ReadOptions options_within(const std::vector<std::string>& names, const ReadOptions& options) {
  constexpr std::size_t kShortestName = 3;  // anything shorter may be a channel's number
  const bool named = options.channel.size() >= kShortestName &&
                     to_lower(names[0]).find(to_lower(options.channel)) != std::string::npos;
  return {names.size() > 1 || named ? "" : options.channel, options.log};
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
  SortedNames sorted = sort_plane_names(names);
  for (const fs::path& other : entries.folders) entries.left_out.push_back(other.filename().string());
  if (!entries.left_out.empty()) {
    options.log.info("Left out of '{}', as they are not planes: {}.", path.string(),
                     list_some(entries.left_out));
  }
  if (!sorted.strays.empty()) {
    options.log.warn("Left out of '{}', as they are not named like the planes: {}.", path.string(),
                     list_some(sorted.strays));
  }

  const auto files_of = [&](const PlaneSeries& series) {
    std::vector<fs::path> files;
    files.reserve(series.members.size());
    for (const PlaneSeries::Member& member : series.members) files.push_back(folder / member.name);
    return files;
  };
  const std::vector<std::string> channels =
      keep_channels(sorted.series, &PlaneSeries::pattern, files_of, path, options);
  const bool several = channels.size() > 1;
  const Index channel = several ? choose_among_siblings(channels, path, options) : 0;
  check_numbering(sorted.series[channel], folder, options.log);
  const std::vector<fs::path> files = files_of(sorted.series[channel]);

  const ReadOptions within = options_within(channels, options);
  FoundVolume volume =
      files.size() == 1 ? read_file(files[0], within) : stack_plane_files(files, glob, within);
  apply_smartspim_sidecar(folder, options.log, volume);
  if (several) {
    volume.channels = channels;
    volume.channel = channel;
  }
  return volume;
}

struct Subfolder {
  std::string name;
  fs::path path;
  std::vector<fs::path> with_images;  ///< itself, or those below it
};

std::vector<fs::path> images_in(const fs::path& folder) { return sort_entries(list_folder(folder)).images; }

/// Of TeraStitcher's resolutions, the finest.
void drop_coarser_series(std::vector<Subfolder>& subfolders) {
  const auto voxels = [](const Subfolder& subfolder) {
    const Real3 shape = to_real(terastitcher_shape(subfolder.path).value_or(Index3{}));
    return shape[0] * shape[1] * shape[2];
  };
  const double most = subfolders.empty() ? 0 : voxels(std::ranges::max(subfolders, {}, voxels));
  std::erase_if(subfolders, [&](const Subfolder& subfolder) {
    return voxels(subfolder) > 0 && voxels(subfolder) < most;
  });
}

/// Empty unless the folder is a series of TeraStitcher's with more to it than one folder of planes.
std::optional<FoundVolume> read_series(const fs::path& folder, const ReadOptions& options) {
  if (!terastitcher_shape(folder)) return std::nullopt;
  std::vector<std::vector<fs::path>> stacks;
  for (const fs::path& stack : image_folders(folder, kDeepestFolder)) stacks.push_back(images_in(stack));
  if (stacks.empty() ||
      (stacks.size() == 1 && (stacks[0].size() == 1 || shape_of_image_file(stacks[0][0])[0] == 1)))
    return std::nullopt;
  FoundVolume volume = read_terastitcher(folder, stacks, options);
  apply_smartspim_sidecar(folder, options.log, volume);
  return volume;
}

FoundVolume read_channel_folders(const Entries& entries, const fs::path& path, const ReadOptions& options) {
  std::vector<Subfolder> subfolders;
  for (const fs::path& folder : entries.folders) {
    std::vector<fs::path> found = image_folders(folder, kDeepestFolder);
    if (!found.empty()) subfolders.push_back({own_name(folder), folder, std::move(found)});
  }
  if (std::ranges::count(subfolders, options.channel, &Subfolder::name) == 0) drop_coarser_series(subfolders);
  const auto first_images = [](const Subfolder& subfolder) { return images_in(subfolder.with_images[0]); };
  const std::vector<std::string> channels =
      keep_channels(subfolders, &Subfolder::name, first_images, path, options);
  if (channels.empty()) {
    throw InputError(
        "'{}' holds no TIFF or PNG planes{}. Give the folder of the planes, or the path of one volume's "
        "file.",
        path.string(), entries.left_out.empty() ? "" : fmt::format(", only {}", list_some(entries.left_out)));
  }
  const bool several = channels.size() > 1;
  const Index channel = several ? choose_among_siblings(channels, path, options) : 0;
  FoundVolume volume = read_folder(subfolders[channel].path, options_within(channels, options));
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
  if (auto series = glob ? std::nullopt : read_series(folder_or_glob, options)) return std::move(*series);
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
