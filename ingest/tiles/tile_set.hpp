#pragma once

#include "ingest/open_volume.hpp"

/// Stitching: `open_tiles` reads a layout, `place_tiles` and `even_light` measure the overlaps, and `fuse`
/// gives one volume that reads from the tiles.
namespace pellucid::tiles {

struct Tile {
  std::string name;
  Real3 stated{};  ///< its first voxel by the layout, in voxels
  int side = 0;    ///< of the illumination, from 0
  std::shared_ptr<const VolumeSource> stack;
};

struct TileRequest {
  VolumeRequest volume;     ///< its path is a microscope's folder or a layout file
  bool as_stated = false;   ///< the layout's positions are final, so the tiles need not overlap
  bool allow_gaps = false;  ///< a missing tile is taken as not imaged
  /// For tiles that state none.
  std::optional<Real3> usual_voxel_size_um{};
};

/// One channel of an acquisition. Its tiles are alike in shape and type.
struct TileSet {
  std::filesystem::path path;
  std::string layout;  ///< for people, such as "mesoSPIM"
  VolumeInfo info{};   ///< of one tile
  std::vector<Tile> tiles{};
  /// The `stated` of those that were not imaged.
  std::vector<Real3> gaps{};
  bool allows_gaps = false;
  bool descends = false;  ///< its planes run down the stage's z, as its first tile's do
  /// As in OpenedVolume.
  std::vector<std::string> channels;
  Index channel = 0;
  std::vector<std::filesystem::path> files;
  std::string arrangement{};

  /// Of the tiles, and then of the gaps.
  std::vector<Real3> places() const;
};

inline constexpr const char* kGapsCure =
    "Restore them. If they were never imaged, set specimen.tile_gaps to true, or give `stitch` --gaps.";

/// The same planes from the last to the first.
std::shared_ptr<const VolumeSource> turned_over(std::shared_ptr<const VolumeSource> stack);

/// By names alone: whether the path is a layout of several tiles.
bool holds_tiles(const std::filesystem::path& path);
/// The same for a guess, to which a layout that cannot be read is none.
bool looks_like_tiles(const std::filesystem::path& path);

/// A volume that was fused from the set, with the set's files and channels.
inline OpenedVolume as_opened(const TileSet& set, std::shared_ptr<const VolumeSource> fused) {
  return {std::move(fused), set.layout + " tiles", set.channels, set.channel, set.files, set.arrangement};
}

/// Reads and checks headers only. Throws InputError for a missing or short tile, tiles of unequal shape, and
/// overlaps that are too thin. Not collective.
TileSet open_tiles(const TileRequest& request, const Log& log);

}  // namespace pellucid::tiles
