#pragma once

#include "ingest/ingest_atlas.hpp"

namespace pellucid {

/// The configuration's `atlas` keys. Exactly one of `name`, `path` and the two images must be given.
struct AtlasRequest {
  /// "allen_mouse_25um" (or 10, 50, 100), or an atlas that BrainGlobe has installed in ~/.brainglobe.
  std::string name{};
  std::filesystem::path path{};  ///< a BrainGlobe folder
  std::filesystem::path template_file{};
  std::filesystem::path annotation_file{};
  /// Optional. They replace those of a named atlas or a folder.
  std::filesystem::path ontology_file{};
  std::filesystem::path hemispheres_file{};
  /// Optional. They replace the headers of both images, and the log says so when they differ.
  std::optional<Real3> voxel_size_um{};
  std::optional<Orientation> orientation{};
};

struct OpenedAtlas {
  AtlasInput input;
  /// Every file that the atlas comes from, in a fixed order.
  std::vector<std::filesystem::path> files;
  std::string arrangement{};  ///< as in OpenedVolume
};

/// Whether `open_atlas` would have to download something first.
bool atlas_needs_download(const AtlasRequest& request);

/// Reads the headers and the ontology, and checks that they agree; whatever is wrong is an InputError.
/// Allen's files are downloaded into the user's cache on first use. Not collective: processes that share
/// the cache take turns.
OpenedAtlas open_atlas(const AtlasRequest& request, const Log& log);

}  // namespace pellucid
