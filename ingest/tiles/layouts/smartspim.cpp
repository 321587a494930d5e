// SmartSPIM writes planes to "Ex_LASER_*/X/X_Y/", with the stage's position in tenths of a micrometre.

#include <map>

#include "ingest/folder/listing.hpp"
#include "ingest/folder/sidecars.hpp"
#include "ingest/folder/terastitcher.hpp"
#include "ingest/reader/json_file.hpp"
#include "ingest/tiles/layouts/layouts.hpp"

namespace pellucid::tiles {
namespace {

namespace fs = std::filesystem;

constexpr double kMicrometresPerStep = 0.1;

/// The stage's X and Y.
using StagePlace = std::pair<Index, Index>;
/// A row of the metadata's table of tiles, by its headings in lower case.
using TileRow = std::map<std::string, std::string>;

std::map<StagePlace, fs::path> tile_folders(const fs::path& channel) {
  std::map<StagePlace, fs::path> found;
  if (!fs::is_directory(channel) || terastitcher_shape(channel)) return found;
  for (const fs::path& column : list_folder(channel)) {
    const std::string x = column.filename();
    if (!parse_integer(x) || !fs::is_directory(column)) continue;
    for (const fs::path& tile : list_folder(column)) {
      const std::string name = tile.filename();
      const std::optional<Index> y =
          name.starts_with(x + "_") ? parse_integer(name.substr(x.size() + 1)) : std::nullopt;
      if (y && fs::is_directory(tile)) found[{*parse_integer(x), *y}] = tile;
    }
  }
  return found;
}

/// The table of tiles is the one that starts with X and Y.
std::vector<TileRow> rows_in_text(const fs::path& file) {
  const std::string text = to_lower(read_header_file(file));
  std::vector<std::string_view> headings;
  std::vector<TileRow> rows;
  for (const std::string_view line : split_text(text, "\n")) {
    const std::vector<std::string_view> cells = split_text(line, "\t");
    if (line.starts_with("x\ty\t")) {
      headings = cells;
    } else if (!headings.empty() && cells.size() == headings.size()) {
      TileRow& row = rows.emplace_back();
      for (std::size_t i = 0; i < cells.size(); ++i) row[std::string(headings[i])] = cells[i];
    }
  }
  return rows;
}

std::vector<TileRow> rows_in_json(const fs::path& file) {
  return interpret_json_file(file, "SmartSPIM's metadata", [](const Json& json) {
    std::vector<TileRow> rows;
    for (const char* section : {"tile_config", "tiles"}) {
      if (!json.contains(section)) continue;
      for (const Json& tile : json[section]) {
        TileRow& row = rows.emplace_back();
        for (const auto& item : tile.items())
          row[to_lower(item.key())] =
              item.value().is_string() ? item.value().get<std::string>() : item.value().dump();
      }
    }
    return rows;
  });
}

std::vector<TileRow> tile_table(const fs::path& root, Layout& layout) {
  for (const auto& [name, read] :
       {std::pair{"metadata.txt", &rows_in_text}, {"metadata.json", &rows_in_json}}) {
    std::vector<TileRow> rows = fs::is_regular_file(root / name) ? read(root / name) : std::vector<TileRow>{};
    if (rows.empty()) continue;
    layout.files.push_back(root / name);
    return rows;
  }
  return {};
}

/// A laser with several filters has a row for each, and nothing says which folder is whose. So a tile counts
/// as skipped only if all of them say so.
std::map<StagePlace, TileRow> rows_of_channel(std::vector<TileRow> table, const std::string& channel) {
  std::map<StagePlace, TileRow> rows;
  for (TileRow& row : table) {
    const std::optional<Index> x = parse_integer(row["x"]), y = parse_integer(row["y"]);
    if (!x || !y || !(channel + "_").starts_with("Ex_" + row["laser"] + "_")) continue;
    // Under any of its names, a zero here means that one image was taken in the stack's place.
    row["taken"] = row["skip"] == "0" || row["acquire"] == "0" || row["numimages"] == "1" ? "" : "yes";
    if (!rows.contains({*x, *y}) || !row["taken"].empty()) rows[{*x, *y}] = row;
  }
  return rows;
}

void add_smartspim_channel(const fs::path& folder, const std::vector<TileRow>& table, Layout& layout) {
  const std::string channel = folder.filename();
  std::map<StagePlace, fs::path> folders = tile_folders(folder);
  std::map<StagePlace, TileRow> rows = rows_of_channel(table, channel);
  if (rows.empty()) layout.is_complete = false;
  for (const auto& row : rows) folders.try_emplace(row.first);
  for (const auto& [place, path] : folders) {
    const bool is_listed = rows.contains(place);
    ListedTile tile{.name = path.empty() ? fmt::format("{:06}_{:06}", place.first, place.second)
                                         : path.filename().string(),
                    .channel = channel,
                    .stage = {0, kMicrometresPerStep * place.second, kMicrometresPerStep * place.first},
                    .side = is_listed ? parse_integer(rows[place]["side"]).value_or(0) : 0};
    const std::size_t count = path.empty() ? 0 : page_files_in(path).size();
    tile.skipped = is_listed && rows[place]["taken"].empty() && count < 2;
    if (!tile.skipped && count > 0) {
      tile.open = [own = path](const ReadOptions& options) {
        FoundVolume volume = stack_numbered(page_files_in(own), options.log);
        apply_smartspim_sidecar(own, options.log, volume);
        return volume;
      };
    }
    layout.add(std::move(tile), folder);
  }
}

}  // namespace

std::optional<Layout> list_smartspim(const fs::path& folder) {
  const fs::path own = (fs::absolute(folder) / "").lexically_normal().parent_path();
  const bool is_channel = !tile_folders(own).empty();
  std::vector<fs::path> channels = is_channel ? std::vector{own} : list_folder(own);
  std::erase_if(channels, [&](const fs::path& channel) {
    const std::string name = channel.filename();
    return !is_channel &&
           (!name.starts_with("Ex_") || name.ends_with("_MIP") || tile_folders(channel).empty());
  });
  if (channels.empty()) return std::nullopt;
  Layout layout{.format = "SmartSPIM", .in_micrometres = true};
  const std::vector<TileRow> table = tile_table(channels[0].parent_path(), layout);
  for (const fs::path& channel : channels) add_smartspim_channel(channel, table, layout);
  return layout;
}

}  // namespace pellucid::tiles
