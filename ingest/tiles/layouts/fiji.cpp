// Fiji's TileConfiguration.txt: "dim = 3", and then lines of "file; series; (x, y, z)" in pixels.

#include "core/runtime/error.hpp"
#include "ingest/reader/header_values.hpp"
#include "ingest/reader/readers.hpp"
#include "ingest/tiles/layouts/layouts.hpp"

namespace pellucid::tiles {

Layout list_fiji(const std::filesystem::path& file) {
  Layout layout{.format = "TileConfiguration", .files = {file}};
  const std::string text = read_header_file(file);
  for (const std::string_view line : split_text(text, "\n")) {
    const std::size_t last = line.rfind(';');
    const bool is_setting = last == std::string_view::npos && line.find('=') != std::string_view::npos;
    if (line.starts_with('#') || is_setting) continue;
    const std::size_t first = last == std::string_view::npos || last == 0 ? last : line.rfind(';', last - 1);
    const std::vector<double> xyz = parse_numbers(line.substr(last + 1), "(),");
    if (first == std::string_view::npos || first == 0 || xyz.size() < 2 || xyz.size() > 3) {
      throw InputError("'{}' has the line '{}', where 'tile.tif; ; (x, y, z)' is expected. Correct it.",
                       file.string(), line.substr(0, 200));
    }
    ListedTile tile{
        std::string(trim(line.substr(0, first))), "", {xyz.size() == 3 ? xyz[2] : 0, xyz[1], xyz[0]}};
    if (const std::string_view series = trim(line.substr(first + 1, last - first - 1));
        !series.empty() && series != "0") {
      throw InputError("'{}' takes series {} of '{}', but each tile needs a file of its own. Save them so.",
                       file.string(), series, tile.name);
    }
    const std::filesystem::path path = named_from(file.parent_path(), tile.name);
    if (std::error_code ignored; std::filesystem::exists(path, ignored))
      tile.open = std::bind_front(read_path, path);
    layout.add(std::move(tile), file);
  }
  return layout;
}

}  // namespace pellucid::tiles
