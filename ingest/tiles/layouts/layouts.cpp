#include "ingest/tiles/layouts/layouts.hpp"

#include "core/runtime/error.hpp"
#include "ingest/bytes/input_file.hpp"
#include "ingest/folder/listing.hpp"
#include "ingest/reader/header_values.hpp"
#include "ingest/reader/limits.hpp"

namespace pellucid::tiles {
namespace {

namespace fs = std::filesystem;

bool has_ending(const fs::path& file, std::string_view ending) {
  return to_lower(file.extension().string()) == ending;
}

std::optional<Layout> read_layout_xml(const fs::path& file, const Log& log) {
  const std::string text = read_header_file(file);
  const auto xml = std::make_shared<pugi::xml_document>();
  const pugi::xml_parse_result result =
      xml->load_buffer(text.data(), text.size(), pugi::parse_default, pugi::encoding_utf8);
  const bool is_spim = !xml->child("SpimData").empty();
  if (!is_spim && xml->child("TeraStitcher").empty()) return std::nullopt;
  if (!result)
    throw_damaged(file,
                  fmt::format("its XML is not valid at byte {} ({})", result.offset, result.description()));
  return is_spim ? list_bigstitcher(xml, file, log) : list_terastitcher(xml, file);
}

std::optional<Layout> read_layout_folder(const fs::path& folder, const Log& log) {
  // Whoever put such a file among a microscope's own means it. Fiji leaves its result beside its input.
  for (const char* name : {"TileConfiguration.registered.txt", "TileConfiguration.txt"}) {
    if (!fs::is_regular_file(folder / name)) continue;
    log.info("The tiles are those of '{}'.", (folder / name).string());
    return list_fiji(folder / name);
  }
  for (const auto list : {list_mesospim, list_smartspim, list_ultramicroscope}) {
    if (std::optional<Layout> layout = list(folder)) return layout;
  }
  std::optional<Layout> found;
  for (const fs::path& file : list_folder(folder)) {
    std::optional<Layout> layout = has_ending(file, ".xml") ? read_layout_xml(file, log) : std::nullopt;
    if (layout && found) {
      throw InputError("'{}' holds several layouts of tiles, such as '{}' and '{}'. Give the path of one.",
                       folder.string(), found->files[0].filename().string(), file.filename().string());
    }
    if (layout) found = std::move(layout);
  }
  return found;
}

}  // namespace

void Layout::add(ListedTile tile, const fs::path& source) {
  if (std::ssize(tiles) == limits::kTiles) {
    throw InputError("'{}' has more than the limit of {} tiles, over all its channels. Stitch it in parts.",
                     source.string(), limits::kTiles);
  }
  if (!std::ranges::all_of(tile.stage, [](double at) { return std::abs(at) <= limits::kTilePosition; })) {
    throw InputError("'{}' gives '{}' no position, or one beyond the limit of {:g}. Correct it.",
                     source.string(), tile.name, limits::kTilePosition);
  }
  if (tile.side < 0 || tile.side >= limits::kSides) {
    throw InputError("'{}' gives '{}' a side of illumination beyond the limit of 0 to {}. Correct it.",
                     source.string(), tile.name, limits::kSides - 1);
  }
  tiles.push_back(std::move(tile));
}

std::optional<Layout> read_layout(const fs::path& path, const Log& log) {
  if (fs::is_directory(path)) return read_layout_folder(path, log);
  if (has_ending(path, ".txt")) return list_fiji(path);
  // mesoSPIM and BigStitcher keep the XML beside the file of all tiles.
  const fs::path xml = fs::path(path).replace_extension(".xml");
  if (has_ending(path, ".h5") && fs::exists(xml)) return read_layout_xml(xml, log);
  return has_ending(path, ".xml") ? read_layout_xml(path, log) : std::nullopt;
}

fs::path named_from(const fs::path& folder, std::string_view name) {
  std::string text(trim(name));
  std::ranges::replace(text, '\\', '/');
  const fs::path beside = folder / fs::path(text).filename();
  // A whole path is that of the machine which wrote the layout.
  std::error_code ignored;
  const bool is_whole = text.starts_with('/') || text.find(":/") == 1;
  return is_whole && fs::exists(beside, ignored) ? beside : folder / text;
}

}  // namespace pellucid::tiles
