// BigDataViewer's XML, as mesoSPIM and BigStitcher write it: a setup for each tile, channel and side.

#include <map>
#include <mutex>
#include <set>

#include "core/runtime/error.hpp"
#include "ingest/bytes/input_file.hpp"
#include "ingest/hdf5/bigdataviewer.hpp"
#include "ingest/reader/header_values.hpp"
#include "ingest/reader/readers.hpp"
#include "ingest/tiles/layouts/layouts.hpp"

namespace pellucid::tiles {
namespace {

namespace fs = std::filesystem;

/// By this share, a tile's own stretch or turn is more than a stitcher's refinement.
constexpr double kMostDistortion = 0.05;
constexpr double kNoDistortion = 1e-6;

/// From voxels to the world, both as x, y, z. The last transform that is listed acts first.
Affine world_from_voxel(pugi::xml_node registration, const fs::path& file) {
  Affine whole;
  for (const pugi::xml_node transform : registration.children("ViewTransform")) {
    const std::vector<double> numbers = parse_numbers(transform.child_value("affine"), " \t\n,");
    if (numbers.size() != 12) throw_damaged(file, "one of its transforms does not have 12 numbers");
    Affine step;
    for (int row = 0; row < 3; ++row) {
      step.linear[row] = {numbers[4 * row], numbers[4 * row + 1], numbers[4 * row + 2]};
      step.offset[row] = numbers[4 * row + 3];
    }
    whole = whole * step;
  }
  if (!std::isnormal(determinant(whole.linear))) throw_damaged(file, "one of its transforms has no inverse");
  return whole;
}

double distortion_of(const Matrix3& linear) {
  double most = 0;
  for (int i = 0; i < 3; ++i) {
    for (int j = 0; j < 3; ++j) most = std::max(most, std::abs(linear[i][j] - (i == j ? 1 : 0)));
  }
  return most;
}

/// The name of a setup's channel, angle or tile, or else its number.
std::string attribute_name(pugi::xml_node setup, const char* kind) {
  const std::string_view id = trim(setup.child("attributes").child_value(kind));
  for (const pugi::xml_node entry :
       setup.parent().find_child_by_attribute("Attributes", "name", kind).children()) {
    const std::string_view name = trim(entry.child_value("name"));
    if (trim(entry.child_value("id")) == id && !name.empty()) return std::string(name);
  }
  return std::string(id);
}

/// A chunked stack keeps its last chunks. This one stays open only while a plane of it is, so that memory
/// does not grow with the number of tiles.
FoundVolume kept_closed(const std::function<FoundVolume()>& open) {
  struct Shared {
    std::mutex mutex;
    std::weak_ptr<const PlaneOpener> opener;
  };
  struct Plane final : PlaneStream {
    std::shared_ptr<const PlaneOpener> opener;
    std::unique_ptr<PlaneStream> stream;
    void read(Range rows, std::span<std::byte> values) override { stream->read(rows, values); }
  };
  FoundVolume volume = open();
  volume.open_plane = [open, shared = std::make_shared<Shared>()](Index z) {
    auto plane = std::make_unique<Plane>();
    {
      const std::scoped_lock lock(shared->mutex);
      plane->opener = shared->opener.lock();
      if (!plane->opener) shared->opener = plane->opener = std::make_shared<PlaneOpener>(open().open_plane);
    }
    plane->stream = (*plane->opener)(z);
    return plane;
  };
  return volume;
}

/// Sets the tile's `open`, unless its file is missing. BigStitcher may list the tiles' own files in the place
/// of a container.
void find_voxels(const Xml& xml, const fs::path& file, const std::string& id, ListedTile& tile) {
  const pugi::xml_node sequence = xml->child("SpimData").child("SequenceDescription");
  // As after its choice of the best side.
  tile.skipped = !sequence.child("MissingViews").find_child_by_attribute("setup", id.c_str()).empty();
  if (tile.skipped) return;
  const pugi::xml_node mapping = sequence.child("ImageLoader")
                                     .child("files")
                                     .find_child_by_attribute("FileMapping", "view_setup", id.c_str());
  if (mapping.empty()) {
    tile.open = [xml, sequence, file, id](const ReadOptions& /*options*/) {
      return kept_closed([xml, sequence, file, id] { return read_bigdataviewer_setup(file, sequence, id); });
    };
    return;
  }
  const fs::path path = named_from(file.parent_path(), mapping.child_value("file"));
  if (mapping.attribute("series").as_llong() != 0) {
    throw InputError("'{}' takes several series of '{}'. Resave the data set as HDF5 or N5 in BigStitcher.",
                     file.string(), path.filename().string());
  }
  tile.name = path.filename();
  if (std::error_code ignored; !fs::exists(path, ignored)) return;
  tile.open =
      [path, channel = std::string(mapping.attribute("channel").as_string("0"))](const ReadOptions& options) {
        return read_file(path, {channel, options.log});
      };
}

}  // namespace

Layout list_bigstitcher(const Xml& xml, const fs::path& file, const Log& log) {
  const pugi::xml_node root = xml->child("SpimData");
  const auto setups = root.child("SequenceDescription").child("ViewSetups").children("ViewSetup");
  std::set<std::string> angles, names;
  bool names_differ = true;
  for (const pugi::xml_node setup : setups) {
    angles.insert(attribute_name(setup, "angle"));
    const std::string_view name = trim(setup.child_value("name"));
    names_differ = names_differ && !name.empty() && names.emplace(name).second;
  }
  Layout layout{.format = "BigDataViewer", .files = {file}};
  std::map<std::string, Affine> voxel_from_world;  // of each channel's first tile
  double distortion = 0;
  for (const pugi::xml_node setup : setups) {
    const std::string id(trim(setup.child_value("id")));
    ListedTile tile{.name = names_differ ? std::string(trim(setup.child_value("name"))) : "setup " + id,
                    .channel = attribute_name(setup, "channel"),
                    .side = parse_integer(setup.child("attributes").child_value("illumination")).value_or(0),
                    .voxel_size_um = voxel_size_of_setup(setup)};
    if (angles.size() > 1) tile.channel += "_Rot" + attribute_name(setup, "angle");
    const pugi::xml_node registration =
        root.child("ViewRegistrations").find_child_by_attribute("ViewRegistration", "setup", id.c_str());
    const Affine own = world_from_voxel(registration, file);
    const Affine placed =
        voxel_from_world.try_emplace(tile.channel, Affine{own.linear}.inverse()).first->second * own;
    if (!(distortion_of(placed.linear) <= kMostDistortion)) {
      throw InputError(
          "'{}' turns or stretches '{}' against the first tile, but tiles are only shifted here. Fuse it in "
          "BigStitcher.",
          file.string(), tile.name);
    }
    distortion = std::max(distortion, distortion_of(placed.linear));
    // A slight distortion is dropped about the tile's centre.
    std::vector<double> size = parse_numbers(setup.child_value("size"));
    size.resize(3);
    const Real3 centre{size[0] / 2, size[1] / 2, size[2] / 2}, lies_at = placed(centre);
    for (int axis = 0; axis < 3; ++axis) tile.stage[2 - axis] = lies_at[axis] - centre[axis];
    find_voxels(xml, file, id, tile);
    layout.add(std::move(tile), file);
  }
  if (distortion > kNoDistortion) {
    log.warn("'{}' stretches or turns its tiles by up to {:.2g}%. Only their shifts are used.", file.string(),
             100 * distortion);
  }
  return layout;
}

}  // namespace pellucid::tiles
