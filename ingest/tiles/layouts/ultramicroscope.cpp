// UltraMicroscope names its files "*[ROW x COLUMN]_C00_xyz-Table Z0000.ome.tif". Some of them have XML, which
// lists the stage's position for every file.

#include <map>
#include <regex>

#include "core/runtime/error.hpp"
#include "ingest/folder/listing.hpp"
#include "ingest/folder/plane_names.hpp"
#include "ingest/reader/header_values.hpp"
#include "ingest/tiff/ome.hpp"
#include "ingest/tiff/tiff_file.hpp"
#include "ingest/tiles/layouts/layouts.hpp"

namespace pellucid::tiles {
namespace {

namespace fs = std::filesystem;

/// A row and a column.
using GridCell = std::array<Index, 2>;
/// The stage's y and x, in µm.
using StageByCell = std::map<GridCell, std::array<double, 2>>;

struct CellInName {
  GridCell cell;
  std::string_view rest;  ///< after the bracket
};

std::optional<CellInName> cell_in(std::string_view name) {
  const std::size_t open = name.rfind('['), cross = name.find(" x ", open), close = name.find(']', cross);
  if (close == std::string_view::npos) return std::nullopt;
  const std::optional<Index> row = parse_integer(name.substr(open + 1, cross - open - 1));
  const std::optional<Index> column = parse_integer(name.substr(cross + 3, close - cross - 3));
  if (!row || !column) return std::nullopt;
  return CellInName{{*row, *column}, name.substr(close + 1)};
}

/// Entries are "file;;(x, y, ...)". What follows y is a channel's number or a plane's z.
StageByCell stage_in(const std::string& description) {
  pugi::xml_document xml;
  xml.load_buffer(description.data(), description.size(), pugi::parse_default, pugi::encoding_utf8);
  std::string_view entries =
      xml.find_node([](pugi::xml_node node) { return !node.attribute("TileConfiguration").empty(); })
          .attribute("TileConfiguration")
          .value();
  StageByCell stage;
  while (true) {
    const std::size_t open = entries.find(";;("), close = entries.find(')', open);
    if (close == std::string_view::npos) return stage;
    const std::optional<CellInName> named = cell_in(entries.substr(0, open));
    const std::vector<double> numbers = parse_numbers(entries.substr(open + 3, close - open - 3), ",");
    if (named && numbers.size() >= 2 && std::isfinite(numbers[0] + numbers[1]))
      stage.try_emplace(named->cell, std::array{numbers[1], numbers[0]});
    entries.remove_prefix(close + 1);
  }
}

/// From one row, or one column, to the next. A row may repeat another's positions, so this is the median over
/// all that differ.
std::array<double, 2> stage_step(const StageByCell& stage, int axis) {
  constexpr double kLeastStepUm = 1;
  std::map<Index, std::vector<StageByCell::const_pointer>> lines;
  for (const auto& entry : stage) lines[entry.first[1 - axis]].push_back(&entry);
  std::vector<std::array<double, 2>> steps;
  const auto length = [](const std::array<double, 2>& step) { return std::hypot(step[0], step[1]); };
  for (const auto& [number, line] : lines) {
    for (std::size_t to = 1; to < line.size(); ++to) {
      for (const std::size_t from : {std::size_t{0}, to - 1}) {
        const auto cells = static_cast<double>(line[to]->first[axis] - line[from]->first[axis]);
        steps.push_back({(line[to]->second[0] - line[from]->second[0]) / cells,
                         (line[to]->second[1] - line[from]->second[1]) / cells});
        if (length(steps.back()) < kLeastStepUm) steps.pop_back();
      }
    }
  }
  if (steps.empty()) return {};
  std::ranges::sort(steps, {}, length);
  return steps[(steps.size() - 1) / 2];
}

}  // namespace

std::optional<Layout> list_ultramicroscope(const fs::path& folder) {
  const std::regex plane_part(R"([_ ]?(xyz-Table )?Z\d+|(\.ome)?\.tiff?$)", std::regex::icase);
  std::map<std::pair<std::string, GridCell>, std::vector<fs::path>> stacks;
  for (const fs::path& file : list_folder(folder)) {
    const std::string name = file.filename();
    const std::optional<CellInName> named = cell_in(name);
    if (!named || !is_page_file(file)) continue;
    const std::string channel = std::regex_replace(std::string(named->rest), plane_part, "");
    stacks[{channel.substr(channel.starts_with('_') ? 1 : 0), named->cell}].push_back(file);
  }
  if (stacks.empty()) return std::nullopt;

  Layout layout{.format = "UltraMicroscope", .in_micrometres = true, .is_complete = false};
  StageByCell stage;
  std::optional<Real3> voxel_size_um;
  for (auto stack = stacks.begin(); stage.empty() && stack != stacks.end(); ++stack) {
    const fs::path& file = stack->second[0];
    const std::string description = TiffFile(file).description();
    stage = stage_in(description);
    if (stage.empty()) continue;
    layout.files.push_back(file);
    if (const auto ome = parse_ome(description, file); ome && !ome->images.empty())
      voxel_size_um = ome->images[0].voxel_size_um;
  }
  const GridCell first = stacks.begin()->first.second;
  if (stage.empty() &&
      std::ranges::any_of(stacks, [&](const auto& stack) { return stack.first.second != first; })) {
    throw InputError(
        "No tile in '{}' has the XML with the stage's positions. Restore the first tile's first file as the "
        "microscope wrote it, or list the tiles in a TileConfiguration.txt.",
        folder.string());
  }

  const std::array<double, 2> down = stage_step(stage, 0), across = stage_step(stage, 1);
  for (const auto& entry : stage) stacks.try_emplace({stacks.begin()->first.first, entry.first});
  for (auto& [key, files] : stacks) {
    const GridCell cell = key.second;
    const auto along = [&](int axis) { return down[axis] * cell[0] + across[axis] * cell[1]; };
    // The stage's y opposes the image's.
    ListedTile tile{
        files.empty() ? fmt::format("[{:02} x {:02}]", cell[0], cell[1]) : files[0].filename().string(),
        key.first,
        {0, -along(0), along(1)}};
    tile.voxel_size_um = voxel_size_um;
    if (!files.empty())
      tile.open = [planes = std::move(files)](const ReadOptions& options) {
        return stack_numbered(planes, options.log);
      };
    layout.add(std::move(tile), folder);
  }
  return layout;
}

}  // namespace pellucid::tiles
