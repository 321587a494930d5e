#pragma once

#include "ingest/open_volume.hpp"
#include "store/atlas/atlas.hpp"
#include "workflows/pipeline/steps/layout.hpp"
#include "workflows/pipeline/steps/step.hpp"

namespace pellucid {

struct Mosaic;
namespace tiles {
struct TileSet;
}

/// Whether a file, folder or glob has anything behind it. An unmounted disk leaves an empty folder.
bool is_present(const std::filesystem::path& path);

/// What can be known before any work: from the inputs' headers, or from the store where an input is
/// offline. Each is read once, when it is first asked for. Not collective.
class Headers {
 public:
  /// What the readers have to say goes to `remarks`, and a download's progress to `log`.
  Headers(const Config& config, Log remarks, Log log);
  /// A configuration with arrays needs the context's resources too.
  Headers(const Config& config, Log remarks, Context context);

  /// In a preview, it is thinned.
  const OpenedVolume& volume(const VolumeRequest& request);
  const OpenedAtlas& atlas();
  /// Null unless `specimen.stitch` makes these tiles. `volume` then fuses them, with their light as it is.
  /// What their reader has had to say goes once to `log`.
  const tiles::TileSet* tiles(const VolumeRequest& request, const Log* log = nullptr);
  /// From now on, shapes are those of the tiles' new record.
  void note_tiles_placed();

  VolumeRequest specimen_request() const;
  /// Throws InputError unless the specimen is a volume with a voxel size.
  const VolumeInfo& specimen();
  Grid specimen_grid();
  /// The specimen's own, also in a preview.
  Index3 unthinned_shape();
  /// Of a further channel, or of the specimen, with the voxel size that holds for it. Throws InputError if
  /// that is unknown or cannot be right.
  VolumeInfo channel(const std::string& name);
  Grid channel_grid(const std::string& name);
  Grid atlas_grid();
  /// That of the annotation's file.
  Orientation atlas_orientation();
  const Ontology& ontology();

  Input volume_input(const std::string& key, const VolumeRequest& request);
  Input file_input(const std::string& key, const std::filesystem::path& file) const;
  Input atlas_input();

  /// Frees what has been read, which is read again if it is asked for.
  void forget();

 private:
  struct OpenedTiles;

  bool is_specimen(const VolumeRequest& request) const;
  bool names_tiles(const VolumeRequest& request) const;
  const Mosaic& mosaic();
  OpenedVolume fused(const tiles::TileSet& set);
  bool has(const std::filesystem::path& volume) const;
  std::vector<std::filesystem::path> atlas_paths() const;
  bool atlas_is_present() const;
  const Atlas* stored_atlas();
  std::vector<std::string> names_of(const std::vector<std::filesystem::path>& paths) const;

  const Config& config_;
  Log remarks_;
  Context context_;
  std::map<std::pair<std::filesystem::path, std::string>, OpenedVolume> volumes_;
  std::optional<VolumeInfo> specimen_;
  std::optional<OpenedAtlas> atlas_;
  std::optional<Atlas> stored_atlas_;
  std::map<std::pair<std::filesystem::path, std::string>, std::shared_ptr<OpenedTiles>> tiles_;
  std::shared_ptr<const Mosaic> mosaic_;
};

}  // namespace pellucid
