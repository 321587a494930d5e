#pragma once

#include <pugixml.hpp>

#include "ingest/reader/found_volume.hpp"

/// One reader for each way in which tiles are laid out. They list, and open no tile.
namespace pellucid::tiles {

struct ListedTile {
  std::string name;
  std::string channel;  ///< empty if the channels lie within its file
  Real3 stage{};        ///< its first voxel, with the signs that the microscope usually has
  Index side = 0;       ///< of the illumination: the left is 0, and the right 1
  /// Empty if its files are missing, or if it was `skipped` on purpose.
  std::function<FoundVolume(const ReadOptions&)> open{};
  bool skipped = false;
  bool descends = false;                 ///< its planes run down the stage's z, and `stage` has its last one
  std::optional<Real3> voxel_size_um{};  ///< goes before its own header's
};

struct Layout {
  std::string format;
  std::vector<ListedTile> tiles{};  ///< of all channels
  bool in_micrometres = false;      ///< or else in voxels
  /// Whether something says which tiles were taken. If not, a hole in their grid is a missing tile.
  bool is_complete = true;
  std::vector<std::filesystem::path> files{};

  /// Refuses more tiles or sides than the limits, and a position that is no number.
  void add(ListedTile tile, const std::filesystem::path& source);
};

/// Nothing unless the path is a layout file, or a folder that has one or is a microscope's.
std::optional<Layout> read_layout(const std::filesystem::path& path, const Log& log);

/// These return nothing for a folder of another kind.
std::optional<Layout> list_mesospim(const std::filesystem::path& folder);
std::optional<Layout> list_smartspim(const std::filesystem::path& folder);
std::optional<Layout> list_ultramicroscope(const std::filesystem::path& folder);

Layout list_fiji(const std::filesystem::path& file);
using Xml = std::shared_ptr<const pugi::xml_document>;
Layout list_bigstitcher(const Xml& xml, const std::filesystem::path& file, const Log& log);
Layout list_terastitcher(const Xml& xml, const std::filesystem::path& file);

/// A name from a layout file, which may have been written on Windows.
std::filesystem::path named_from(const std::filesystem::path& folder, std::string_view name);

/// The files' pages, one after another, whatever their descriptions say of other files. They are TIFF, PNG,
/// or SmartSPIM's raw planes.
FoundVolume stack_pages(const std::vector<std::filesystem::path>& files);
/// Of those kinds, by its name.
bool is_page_file(const std::filesystem::path& file);
std::vector<std::filesystem::path> page_files_in(const std::filesystem::path& folder);
/// Opens a folder's files as one stack, and checks their numbering.
FoundVolume stack_numbered(const std::vector<std::filesystem::path>& files, const Log& log);

}  // namespace pellucid::tiles
