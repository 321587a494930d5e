#include "ingest/open_atlas.hpp"

#include "core/runtime/error.hpp"
#include "ingest/atlas/allen.hpp"
#include "ingest/atlas/allen_grid.hpp"
#include "ingest/atlas/brainglobe.hpp"
#include "ingest/atlas/ontology_file.hpp"
#include "ingest/bytes/input_file.hpp"
#include "ingest/reader/readers.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

AtlasFiles locate(const AtlasRequest& request, const Log& log) {
  const bool images = !request.template_file.empty() || !request.annotation_file.empty();
  if (int{images} + int{!request.name.empty()} + int{!request.path.empty()} != 1 ||
      request.template_file.empty() != request.annotation_file.empty()) {
    throw InputError(
        "Choose the atlas in exactly one way: atlas.name, or atlas.path, or both atlas.template and "
        "atlas.annotation.");
  }
  if (images) return {request.template_file, request.annotation_file};
  if (!request.path.empty()) return brainglobe_files(request.path);
  if (const int resolution = allen_resolution(request.name); resolution != 0)
    return fetch_allen(resolution, log);
  const fs::path installed = installed_brainglobe_atlas(request.name);
  if (installed.empty()) {
    throw InputError(
        "atlas.name: '{}' is not known. Use allen_mouse_10um, allen_mouse_25um, allen_mouse_50um or "
        "allen_mouse_100um, or the name of an atlas that BrainGlobe has installed, in ~/.brainglobe or where "
        "its bg_config.conf says.",
        request.name);
  }
  return brainglobe_files(installed);
}

/// The configuration comes first, then the atlas's description, then the image's own header.
OpenedVolume open_part(const fs::path& path, const AtlasFiles& files, const AtlasRequest& request,
                       const Log& log) {
  const VolumeRequest part{path, "", request.voxel_size_um, request.orientation};
  if (files.metadata_file.empty() || path == request.hemispheres_file) return open_volume(part, log);
  FoundVolume found =
      is_zarr(path) ? read_ome_zarr(path, {"", log}, files.voxel_size_um) : read_file(path, {"", log});
  if (files.shape && *files.shape != to_real(found.info.shape)) {
    throw_damaged(path, fmt::format("its size is not the shape in '{}'", files.metadata_file.string()));
  }
  found.info.voxel_size_um = files.voxel_size_um;
  found.info.orientation = files.orientation;
  return to_opened_volume(std::move(found), part, log);
}

/// An image that states no geometry takes that of its partner, if they have the same shape.
AtlasVolume place(const OpenedVolume& volume, const fs::path& path, const OpenedVolume& partner) {
  const VolumeInfo& own = volume.source->info();
  const VolumeInfo& other = own.shape == partner.source->info().shape ? partner.source->info() : own;
  const std::optional<Real3> size = own.voxel_size_um ? own.voxel_size_um : other.voxel_size_um;
  const std::optional<Orientation> orientation = own.orientation ? own.orientation : other.orientation;
  if (std::ranges::min(own.shape) < 2) {
    throw InputError("'{}' is a single plane, but an atlas needs a volume. Give the whole stack.",
                     path.string());
  }
  if (!size) {
    throw InputError("'{}' states no voxel size with a unit. Set atlas.voxel_size_um to [z, y, x] in µm.",
                     path.string());
  }
  if (!orientation) {
    throw InputError("'{}' states no orientation. Set atlas.orientation to a code such as asr.",
                     path.string());
  }
  return {volume.source, *size, *orientation, path.string()};
}

OpenedAtlas open_files(const AtlasFiles& files, const AtlasRequest& request, const Log& log) {
  OpenedAtlas atlas;
  const auto open = [&](const fs::path& path) {
    OpenedVolume volume = open_part(path, files, request, log);
    atlas.files.insert(atlas.files.end(), volume.files.begin(), volume.files.end());
    if (!volume.arrangement.empty())
      atlas.arrangement += fmt::format("{}: {};", atlas.files.size(), volume.arrangement);
    return volume;
  };
  const OpenedVolume image = open(files.template_file);
  const OpenedVolume labels = open(files.annotation_file);
  AtlasInput& input = atlas.input;
  input.template_volume = place(image, files.template_file, labels);
  input.annotation = place(labels, files.annotation_file, image);
  if (!files.hemispheres_file.empty()) input.hemispheres = open(files.hemispheres_file).source;
  if (!files.ontology_file.empty()) {
    input.ontology = read_ontology(files.ontology_file, log);
    atlas.files.push_back(files.ontology_file);
  }
  if (!files.metadata_file.empty()) atlas.files.push_back(files.metadata_file);

  const Orientation& stored = input.annotation.orientation;
  input.is_allen_mouse = is_allen_grid(stored.to_anatomical(labels.source->info().shape),
                                       stored.to_anatomical(input.annotation.voxel_size_um));
  // Other atlases share Allen's space, but have their own authors. The labels have the last word: see
  // settle_allen_credit.
  const bool allens_own = input.is_allen_mouse && files.metadata_file.empty() && labels.format == "NRRD" &&
                          files.annotation_file.filename().string().starts_with("annotation_");
  input.name = allens_own ? kAllenName : files.name;
  input.citation = allens_own ? kAllenCitation : files.citation;
  check_atlas_geometry(input);
  return atlas;
}

}  // namespace

bool atlas_needs_download(const AtlasRequest& request) {
  const int resolution = allen_resolution(request.name);
  return resolution != 0 && !allen_is_cached(resolution);
}

OpenedAtlas open_atlas(const AtlasRequest& request, const Log& log) {
  return blaming_the_path([&] {
    AtlasFiles files = locate(request, log);
    if (!request.ontology_file.empty()) files.ontology_file = request.ontology_file;
    if (!request.hemispheres_file.empty()) files.hemispheres_file = request.hemispheres_file;
    return open_files(files, request, log);
  });
}

}  // namespace pellucid
