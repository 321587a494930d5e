#include "workflows/pipeline/steps/headers.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <glob.h>

#include "core/runtime/error.hpp"
#include "ingest/thinned_source.hpp"

namespace pellucid {

namespace fs = std::filesystem;

bool is_present(const fs::path& path) {
  std::error_code failure;
  const fs::file_status status = fs::status(path, failure);
  if (fs::is_directory(status)) return !fs::is_empty(path, failure);
  // What is there but cannot be read is for its reader to report.
  if (status.type() != fs::file_type::not_found) return true;
  const std::string text = path.string();
  if (file_of_dataset(path) != path) return true;

  // The folders that exist are no pattern, whatever brackets their names have.
  fs::path folder = path.parent_path();
  while (folder.has_relative_path() && !fs::exists(folder, failure)) folder = folder.parent_path();
  std::string pattern;
  for (const char letter : folder.string()) pattern += {'\\', letter};
  pattern += text.substr(folder.string().size());
  glob_t matches{};
  const bool matched = glob(pattern.c_str(), GLOB_NOSORT, nullptr, &matches) == 0;
  globfree(&matches);
  return matched;
}

Headers::Headers(const Config& config, Log remarks, Log log)
    : Headers(config, std::move(remarks), Context{.ranks = {}, .log = std::move(log)}) {}

Headers::Headers(const Config& config, Log remarks, Context context)
    : config_(config), remarks_(std::move(remarks)), context_(std::move(context)) {}

bool Headers::has(const fs::path& volume) const {
  return config_.arrays.contains(volume) || is_present(volume);
}

bool Headers::is_specimen(const VolumeRequest& request) const {
  return request.path == config_.specimen.image.path && request.channel == config_.specimen.image.channel;
}

const OpenedVolume& Headers::volume(const VolumeRequest& request) {
  const std::pair key(request.path, request.channel);
  if (volumes_.contains(key)) return volumes_.at(key);
  if (config_.arrays.contains(request.path)) {
    return volumes_[key] =
               open_array(config_.arrays.at(request.path), request, context_.memory_bytes, remarks_);
  }
  const std::optional<PreviewConfig>& preview = config_.preview;
  const tiles::TileSet* set = tiles(request);
  OpenedVolume opened = set != nullptr                    ? fused(*set)
                        : preview && is_specimen(request) ? preview->whole
                                                          : open_volume(request, remarks_);
  // Placed tiles may reach beyond the shape that their layout promised.
  if (preview && (set == nullptr || preview->thins())) opened.source = thinned(opened.source, preview->shape);
  return volumes_[key] = std::move(opened);
}

const OpenedAtlas& Headers::atlas() {
  if (!atlas_)
    atlas_ = open_atlas(config_.atlas, atlas_needs_download(config_.atlas) ? context_.log : remarks_);
  return *atlas_;
}

VolumeRequest Headers::specimen_request() const {
  const SpecimenConfig& specimen = config_.specimen;
  return {specimen.image.path, specimen.image.channel, specimen.voxel_size_um};
}

const VolumeInfo& Headers::specimen() {
  if (specimen_) return *specimen_;
  const fs::path& path = config_.specimen.image.path;
  const fs::path stored = Layout(config_).specimen();
  const VolumeInfo info = !has(path) && fs::exists(stored) ? VolumeReader(stored).info()
                                                           : volume(specimen_request()).source->info();
  if (std::ranges::min(info.shape) < 2) {
    throw InputError(
        "specimen.path '{}' has {} voxels: one plane, where a volume is expected. Name the folder of all the "
        "planes.",
        path.string(), fmt::join(info.shape, " × "));
  }
  if (!info.voxel_size_um) {
    throw InputError("'{}' does not state the size of its voxels. Set specimen.voxel_size_um to [z, y, x].",
                     path.string());
  }
  return specimen_.emplace(info);
}

Grid Headers::specimen_grid() { return {specimen().shape, specimen().voxel_size_um.value_or(Real3{})}; }

VolumeInfo Headers::channel(const std::string& name) {
  if (!config_.channels.contains(name)) return specimen();
  const ChannelConfig& channel = config_.channels.at(name);
  const fs::path stored = Layout(config_).channel(name);
  if (!has(channel.path) && fs::exists(stored)) return VolumeReader(stored).info();

  VolumeInfo info = volume({channel.path, channel.channel}).source->info();
  if (!channel.lies_with.empty()) {
    // Unless its key says otherwise, it fills that channel's field of view. A mask's header is seldom right.
    const Grid leader = channel_grid(channel.lies_with);
    Real3 filling{};
    for (int axis = 0; axis < 3; ++axis) {
      filling[axis] = leader.spacing_um[axis] * (to_real(leader.shape)[axis] / to_real(info.shape)[axis]);
    }
    if (info.shape != leader.shape && std::ranges::is_permutation(info.shape, leader.shape)) {
      throw InputError(
          "channels.{} '{}' has {} voxels: those of '{}', with which it is to lie, but in another order. "
          "Save it "
          "with the same axes.",
          name, channel.path.string(), fmt::join(info.shape, " × "), channel.lies_with);
    }
    info.voxel_size_um = channel.voxel_size_um.value_or(filling);
    return info;
  }
  const Grid reference = specimen_grid();
  // Where the specimen's header had to be corrected, or is like this one, both have the specimen's voxels.
  const auto like_specimens = [&](const Real3& size) {
    constexpr double kRoundedShare = 1e-3;
    return distance_between(size, reference.spacing_um) < kRoundedShare * std::ranges::min(size);
  };
  if (channel.voxel_size_um) {
    info.voxel_size_um = channel.voxel_size_um;
  } else if (info.shape == reference.shape &&
             (!info.voxel_size_um || config_.specimen.voxel_size_um || like_specimens(*info.voxel_size_um))) {
    info.voxel_size_um = reference.spacing_um;
  } else if (!info.voxel_size_um && channel.align != ChannelAlignment::kNone) {
    remarks_.info("channels.{} does not state its voxel size, so the specimen's is tried.", name);
    info.voxel_size_um = reference.spacing_um;
  }
  if (!info.voxel_size_um) {
    throw InputError(
        "channels.{0} '{1}' has {2} voxels, where the specimen has {3}, and does not state their size. Set "
        "channels.{0}.voxel_size_um to [z, y, x].",
        name, channel.path.string(), fmt::join(info.shape, " × "), fmt::join(reference.shape, " × "));
  }
  // Beyond these ratios of the two fields' diagonals, a unit or a path is wrong.
  constexpr double kSmallestField = 0.02, kLargestField = 3;
  const Real3 extent = Grid{info.shape, *info.voxel_size_um}.extent_um();
  const double ratio = distance_between(extent, {}) / distance_between(reference.extent_um(), {});
  if (info.shape != reference.shape && std::ranges::min(info.shape) < 2) {
    throw InputError(
        "channels.{} '{}' is one plane, where a volume is expected. Name the folder of all the planes.", name,
        channel.path.string());
  }
  if (ratio < kSmallestField || ratio > kLargestField) {
    throw InputError(
        "channels.{0} '{1}' would span {2:.0f} µm, where the specimen spans {3:.0f}. Set "
        "channels.{0}.voxel_size_um, in µm.",
        name, channel.path.string(), fmt::join(extent, " × "), fmt::join(reference.extent_um(), " × "));
  }
  return info;
}

Grid Headers::channel_grid(const std::string& name) {
  const VolumeInfo info = channel(name);
  return {info.shape, info.voxel_size_um.value_or(Real3{})};
}

void Headers::forget() {
  volumes_.clear();
  tiles_.clear();
  atlas_.reset();
  stored_atlas_.reset();
}

const Atlas* Headers::stored_atlas() {
  if (atlas_) return nullptr;
  const fs::path stored = Layout(config_).atlas();
  if (!stored_atlas_ && !atlas_is_present() && fs::exists(stored)) stored_atlas_.emplace(stored);
  return stored_atlas_ ? &*stored_atlas_ : nullptr;
}

Grid Headers::atlas_grid() {
  if (const Atlas* stored = stored_atlas()) return stored->grid();
  const AtlasVolume& labels = atlas().input.annotation;
  return {labels.orientation.to_anatomical(labels.source->info().shape),
          labels.orientation.to_anatomical(labels.voxel_size_um)};
}

Orientation Headers::atlas_orientation() {
  const Atlas* stored = stored_atlas();
  return stored != nullptr ? stored->annotation_orientation() : atlas().input.annotation.orientation;
}

const Ontology& Headers::ontology() {
  const Atlas* stored = stored_atlas();
  return stored != nullptr ? stored->ontology() : atlas().input.ontology;
}

std::vector<std::string> Headers::names_of(const std::vector<fs::path>& paths) const {
  const fs::path folder = fs::absolute(config_.file).lexically_normal().parent_path();
  std::vector<std::string> relative;
  std::vector<std::string> absolute;
  for (const fs::path& path : paths) {
    absolute.push_back(fs::absolute(path).lexically_normal());
    relative.push_back(fs::path(absolute.back()).lexically_relative(folder));
  }
  return {fmt::format("{}", fmt::join(relative, ", ")), fmt::format("{}", fmt::join(absolute, ", "))};
}

Input Headers::volume_input(const std::string& key, const VolumeRequest& request) {
  Input input{key, names_of({request.path}), [this, request] { return has(request.path); },
              [this, request] { return volume(request).files; }, config_.preview && config_.preview->thins()};
  input.arrangement = [this, request] { return volume(request).arrangement; };
  if (config_.arrays.contains(request.path))
    input.digest = [this, path = request.path] {
      return digest_array(config_.arrays.at(path), path, context_);
    };
  return input;
}

Input Headers::file_input(const std::string& key, const fs::path& file) const {
  return {key, names_of({file}), [file] { return is_present(file); }, [file] { return std::vector{file}; }};
}

std::vector<fs::path> Headers::atlas_paths() const {
  const AtlasRequest& atlas = config_.atlas;
  std::vector paths{atlas.path, atlas.template_file, atlas.annotation_file, atlas.ontology_file,
                    atlas.hemispheres_file};
  std::erase(paths, fs::path());
  return paths;
}

bool Headers::atlas_is_present() const {
  if (!config_.atlas.name.empty()) return !atlas_needs_download(config_.atlas);
  return std::ranges::any_of(atlas_paths(), is_present);
}

Input Headers::atlas_input() {
  std::vector<std::string> names = names_of(atlas_paths());
  for (std::string& name : names) name.insert(0, config_.atlas.name);
  return {.key = "atlas",
          .names = names,
          .present = [this] { return atlas_is_present(); },
          .files = [this] { return atlas().files; },
          .arrangement = [this] { return atlas().arrangement; }};
}

}  // namespace pellucid
