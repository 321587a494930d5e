#include "read_input.hpp"

#include <fstream>

#include "core/runtime/error.hpp"
#include "export/points/points.hpp"
#include "ingest/atlas/ontology_file.hpp"
#include "ingest/open_atlas.hpp"
#include "ingest/open_volume.hpp"
#include "ingest/tiles/tile_set.hpp"

namespace pellucid::testing {
namespace {

namespace fs = std::filesystem;

/// Returns the first part of the first name. Names that could leave the folder are skipped.
std::string unpack(std::string_view input, const fs::path& folder) {
  const auto next_piece = [&] {
    const std::string_view piece = input.substr(0, input.find("@@"));
    input.remove_prefix(std::min(piece.size() + 2, input.size()));
    return piece;
  };
  fs::remove_all(folder);
  std::string first;
  for (next_piece(); !input.empty();) {
    const std::string name(next_piece());
    const std::string_view contents = next_piece();
    if (name.empty() || name[0] == '/' || name[0] == '.' || name.find("..") != std::string::npos ||
        name.find('\0') != std::string::npos) {
      continue;
    }
    std::error_code ignored;
    fs::create_directories((folder / name).parent_path(), ignored);
    std::ofstream(folder / name, std::ios::binary) << contents;
    if (first.empty()) first = name.substr(0, name.find('/'));
  }
  return first;
}

/// The last and the first plane, in two bands each, unless they are too large to try quickly.
void read_planes(const VolumeSource& source) {
  const auto [depth, height, width] = source.info().shape;
  const Index row_bytes = width * voxel_bytes(source.info().type);
  if (std::max(depth * height * row_bytes, source.bytes_per_open_plane()) > Index{16} << 20) return;
  for (const Index z : {depth - 1, Index{0}}) {
    const std::unique_ptr<PlaneStream> plane = source.open_plane(z);
    for (const Range rows : {Range{0, height / 3}, Range{height / 2, height}}) {
      std::vector<std::byte> values(rows.size() * row_bytes);
      if (!values.empty()) plane->read(rows, values);
    }
  }
}

}  // namespace

bool read_input(std::string_view input, const fs::path& folder) {
  const std::string name = unpack(input, folder);
  if (name.empty()) return false;
  try {
    if (name.starts_with("ontology")) {
      read_ontology(folder / name, Log::silent());
    } else if (name.starts_with("points")) {
      check_points_file(folder / name, Space::kSpecimen,
                        VolumeInfo{{9, 9, 9}, VoxelType::kUint8, Real3{5, 2, 2}});
    } else if (name.starts_with("tiles")) {
      const tiles::TileSet set = tiles::open_tiles({{folder / name, "0"}, true, true}, Log::silent());
      for (const tiles::Tile& tile : set.tiles) read_planes(*tile.stack);
      tiles::open_tiles({{folder / name, "0"}}, Log::silent());
    } else if (name.starts_with("atlas")) {
      open_atlas({.path = folder / name}, Log::silent());
    } else {
      const OpenedVolume volume = open_volume({folder / name, "0"}, Log::silent());
      read_planes(*volume.source);
      if (volume.channels.size() > 1) {
        read_planes(
            *open_volume({folder / name, std::to_string(volume.channels.size() - 1)}, Log::silent()).source);
      }
    }
    return true;
  } catch (const InputError&) {
    return false;
  }
}

}  // namespace pellucid::testing
