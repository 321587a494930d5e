#include "ingest/tiles/tile_set.hpp"

#include <fmt/ranges.h>

#include <map>
#include <set>

#include "ingest/reader/limits.hpp"
#include "ingest/reader/readers.hpp"
#include "ingest/tiles/layouts/layouts.hpp"
#include "ingest/tiles/stage.hpp"
#include "store/pyramid/compression.hpp"

namespace pellucid::tiles {
namespace {

namespace fs = std::filesystem;

std::vector<std::string> channels_in(const Layout& layout) {
  std::vector<std::string> names;
  for (const ListedTile& tile : layout.tiles) {
    if (std::ranges::count(names, tile.channel) == 0) names.push_back(tile.channel);
  }
  return names;
}

std::string describe_stack(const VolumeInfo& info) {
  return fmt::format("{} voxels of {}", fmt::join(info.shape, " × "), voxel_type_name(info.type));
}

/// The odd tile may be the first, so the majority sets the expectation, and then the deeper.
void require_equal_tiles(const TileSet& set) {
  std::map<std::string, Index> counts;
  for (const Tile& tile : set.tiles) ++counts[describe_stack(tile.stack->info())];
  if (counts.size() == 1) return;
  const VolumeInfo usual =
      std::ranges::max(set.tiles, {}, [&](const Tile& tile) {
        return std::pair(counts[describe_stack(tile.stack->info())], tile.stack->info().shape[0]);
      }).stack->info();
  std::vector<std::string> odd;
  const VolumeInfo* first = nullptr;
  for (const Tile& tile : set.tiles) {
    if (describe_stack(tile.stack->info()) == describe_stack(usual)) continue;
    odd.push_back(tile.name);
    if (first == nullptr) first = &tile.stack->info();
  }
  const bool is_short = first->shape[0] < usual.shape[0] && first->shape[1] == usual.shape[1];
  throw InputError(
      "In '{}', the tile '{}' {}: it has {}, but {} of the {} tiles have {}.{} {}", set.path.string(), odd[0],
      is_short ? "is short" : "differs in shape or type", describe_stack(*first),
      counts[describe_stack(usual)], set.tiles.size(), describe_stack(usual),
      odd.size() > 1 ? fmt::format(" These differ too: {}.", list_some({odd.begin() + 1, odd.end()})) : "",
      is_short ? "Copy it again, or image it again." : "Save all tiles alike, or move the strangers away.");
}

/// Places of the grid, through all channels' rows and columns, at which this channel has no tile.
std::vector<Real3> holes_in_grid(const std::vector<Real3>& all, const std::vector<Real3>& own,
                                 const Index3& shape) {
  std::array<std::vector<double>, 3> lines;
  for (const int axis : {1, 2}) {
    for (const Real3& place : all) {
      const auto is_its_line = [&](double line) {
        return is_same_place({0, line, 0}, {0, place[axis], 0}, shape);
      };
      if (std::ranges::none_of(lines[axis], is_its_line)) lines[axis].push_back(place[axis]);
    }
  }
  std::vector<Real3> holes;
  for (const double y : lines[1]) {
    for (const double x : lines[2]) {
      const Real3 place{own[0][0], y, x};
      if (std::ranges::none_of(own, [&](const Real3& tile) { return is_same_place(tile, place, shape); }))
        holes.push_back(place);
      if (std::ssize(holes) == limits::kTiles) return holes;
    }
  }
  return holes;
}

const Tile& nearest_tile(const TileSet& set, const Real3& place) {
  return *std::ranges::min_element(set.tiles, {},
                                   [&](const Tile& tile) { return distance_between(tile.stated, place); });
}

void require_distinct_places(const TileSet& set) {
  for (auto a = set.tiles.begin(); a != set.tiles.end(); ++a) {
    for (auto b = a + 1; b != set.tiles.end(); ++b) {
      if (a->side != b->side || !is_same_place(a->stated, b->stated, set.info.shape)) continue;
      throw InputError(
          "In '{}', the tiles '{}' and '{}' lie at one place in y and x. Move one away if it was taken "
          "twice, or "
          "check the voxel size and the positions' unit. Tiles that follow each other along z cannot be "
          "joined.",
          set.path.string(), a->name, b->name);
    }
  }
}

void require_overlaps(const TileSet& set) {
  const std::vector<Real3> places = set.places();
  const Index3& shape = set.info.shape;
  const std::vector<Index> groups = overlapping_groups(places, shape, {});
  if (std::ranges::max(groups) == 0 ||
      std::ranges::max(overlapping_groups(places, shape, {.exchanged = true})) == 0)
    return;
  const Tile *near = nullptr, *far = nullptr;
  for (std::size_t a = 0; a < set.tiles.size(); ++a) {
    for (std::size_t b = 0; groups[a] == 0 && b < set.tiles.size(); ++b) {
      const bool is_nearer = near == nullptr || distance_between(places[a], places[b]) <
                                                    distance_between(near->stated, far->stated);
      if (groups[b] != 0 && is_nearer) std::tie(near, far) = std::pair(&set.tiles[a], &set.tiles[b]);
    }
  }
  if (near == nullptr) return;  // Only gaps lie apart.
  double overlap = INFINITY;
  for (int axis = 0; axis < 3; ++axis) {
    const double along = to_real(shape)[axis] - std::abs(near->stated[axis] - far->stated[axis]);
    if (axis > 0 || along < 1) overlap = std::min(overlap, along);
  }
  throw InputError(
      "In '{}', the tiles '{}' and '{}' {}, which is too thin an overlap to place them by: {} pixels are the "
      "least, "
      "and a tenth of a tile is usual. Check the voxel size, and that no tile between them is missing. To "
      "take the "
      "positions as they are, set specimen.tile_positions to stated, or give `stitch` --as-stated.",
      set.path.string(), near->name, far->name,
      overlap < 0 ? fmt::format("lie {:.0f} voxels apart", -overlap)
                  : fmt::format("overlap by {:.0f} pixels", overlap),
      kLeastOverlapPixels);
}

void require_bounded(const TileSet& set) {
  Index3 shape{};
  for (int axis = 0; axis < 3; ++axis) {
    const auto [least, most] =
        std::ranges::minmax(set.places(), {}, [&](const Real3& place) { return place[axis]; });
    const double span = most[axis] - least[axis];
    shape[axis] = set.info.shape[axis] + (span < limits::kAxis ? std::llround(span) : limits::kAxis);
  }
  check_shape(shape, set.path);
}

/// Positions may come from the files' names, which their contents leave unsaid.
std::string arrangement_of_tiles(const TileSet& set) {
  std::string text;
  for (const Tile& tile : set.tiles)
    text += fmt::format("{} {} {}\n", tile.name, tile.side, fmt::join(tile.stated, " "));
  return fmt::format("tiles {:08x}", checksum(std::as_bytes(std::span(text))));
}

/// Opens the chosen channel's stacks. Their positions are still in the layout's unit.
TileSet open_stacks(const Layout& layout, const TileRequest& request, const Log& log) {
  TileSet set{.path = request.volume.path,
              .layout = layout.format,
              .allows_gaps = request.allow_gaps,
              .channels = channels_in(layout),
              .files = layout.files};
  const ReadOptions options{request.volume.channel, log};
  const bool within_files = set.channels == std::vector<std::string>{""};
  if (!within_files) set.channel = options.require_channel(set.channels, set.path);
  const std::string channel = set.channels[set.channel];

  std::vector<std::string> missing;
  for (const ListedTile& tile : layout.tiles) {
    if (tile.channel != channel || tile.open) continue;
    if (!tile.skipped) missing.push_back(tile.name);
    set.gaps.push_back(tile.stage);
  }
  if (!missing.empty() && !request.allow_gaps)
    throw InputError("'{}' is missing {} tile(s): {}. {}", set.path.string(), missing.size(),
                     list_some(missing), kGapsCure);

  for (const ListedTile& tile : layout.tiles) {
    if (tile.channel != channel || !tile.open) continue;
    // What the readers have to say is the same for all.
    const Log remarks = set.tiles.empty() ? log : Log::silent();
    FoundVolume found = tile.open({within_files ? options.channel : "", remarks});
    if (tile.voxel_size_um) found.info.voxel_size_um = tile.voxel_size_um;
    if (!found.info.voxel_size_um) found.info.voxel_size_um = request.usual_voxel_size_um;
    if (set.tiles.empty()) set.descends = tile.descends;
    if (tile.descends != set.descends)
      log.info("'{}' was scanned against the first tile, and is turned over along z.", tile.name);
    OpenedVolume volume = to_opened_volume(std::move(found), request.volume, remarks);
    if (within_files) std::tie(set.channels, set.channel) = std::pair(volume.channels, volume.channel);
    std::ranges::move(volume.files, std::back_inserter(set.files));
    set.tiles.push_back({tile.name, tile.stage, static_cast<int>(tile.side),
                         tile.descends == set.descends ? volume.source : turned_over(volume.source)});
    if (set.descends) set.tiles.back().stated[0] *= -1;
  }
  if (set.tiles.empty())
    throw InputError("None of the tiles of '{}' is there. Check the path.", set.path.string());
  std::set<std::string> seen;
  std::erase_if(set.files, [&](const fs::path& file) { return !seen.insert(file).second; });
  return set;
}

TileSet open_layout(const Layout& layout, const TileRequest& request, const Log& log) {
  if (layout.tiles.empty())
    throw InputError("'{}' lists no tiles. Check the path.", request.volume.path.string());
  TileSet set = open_stacks(layout, request, log);
  require_equal_tiles(set);
  const VolumeInfo& first = set.tiles[0].stack->info();
  set.info = {first.shape, first.type, first.voxel_size_um, first.orientation};
  if (layout.in_micrometres && !set.info.voxel_size_um) {
    throw InputError(
        "'{}' gives its tiles' positions in µm, but not the size of their voxels. Set specimen.voxel_size_um "
        "to [z, "
        "y, x], or give --voxel-size.",
        set.path.string());
  }
  const Affine to_voxels =
      Affine::scaling(layout.in_micrometres ? *set.info.voxel_size_um : Real3{1, 1, 1}).inverse();
  for (Tile& tile : set.tiles) tile.stated = to_voxels(tile.stated);
  for (Real3& gap : set.gaps) gap = to_voxels(gap);
  // The other side has lit those.
  std::erase_if(set.gaps, [&](const Real3& gap) {
    return std::ranges::any_of(
        set.tiles, [&](const Tile& tile) { return is_same_place(gap, tile.stated, set.info.shape); });
  });
  for (Real3& gap : set.gaps) gap[0] = set.tiles[0].stated[0];
  require_bounded(set);
  require_distinct_places(set);

  if (!layout.is_complete) {
    // Another channel may have been taken at another zoom, and then has a grid of its own.
    const std::vector<Real3> own = set.places();
    std::map<std::string, std::vector<Real3>> by_channel;
    for (const ListedTile& tile : layout.tiles) by_channel[tile.channel].push_back(to_voxels(tile.stage));
    std::vector<Real3> all = own;
    for (const auto& [channel, places] : by_channel) {
      if (own.size() > 1 && holes_in_grid(own, places, set.info.shape).empty())
        all.insert(all.end(), places.begin(), places.end());
    }
    const std::vector<Real3> holes = holes_in_grid(all, own, set.info.shape);
    if (!holes.empty() && !request.allow_gaps) {
      throw InputError("'{}' is missing {} tile(s) of its grid, the first next to '{}'. {}",
                       set.path.string(), holes.size(), nearest_tile(set, holes[0]).name, kGapsCure);
    }
    set.gaps.insert(set.gaps.end(), holes.begin(), holes.end());
  }
  if (!request.as_stated) require_overlaps(set);
  if (!set.gaps.empty())
    log.info("{} of the tiles of '{}' were not imaged.", set.gaps.size(), set.path.string());
  set.arrangement = arrangement_of_tiles(set);
  return set;
}

}  // namespace

std::shared_ptr<const VolumeSource> turned_over(std::shared_ptr<const VolumeSource> stack) {
  struct TurnedOver final : VolumeSource {
    std::shared_ptr<const VolumeSource> stack;
    const VolumeInfo& info() const override { return stack->info(); }
    std::unique_ptr<PlaneStream> open_plane(Index z) const override {
      return stack->open_plane(info().shape[0] - 1 - z);
    }
    Index bytes_per_open_plane() const override { return stack->bytes_per_open_plane(); }
  };
  const auto turned = std::make_shared<TurnedOver>();
  turned->stack = std::move(stack);
  return turned;
}

std::vector<Real3> TileSet::places() const {
  std::vector<Real3> places(tiles.size());
  std::ranges::transform(tiles, places.begin(), &Tile::stated);
  places.insert(places.end(), gaps.begin(), gaps.end());
  return places;
}

bool holds_tiles(const fs::path& path) {
  return blaming_the_path([&] {
    std::error_code ignored;
    const std::optional<Layout> layout =
        fs::exists(path, ignored) ? read_layout(path, Log::silent()) : std::nullopt;
    return layout && layout->tiles.size() > channels_in(*layout).size();
  });
}

bool looks_like_tiles(const fs::path& path) {
  try {
    return holds_tiles(path);
  } catch (const InputError&) {
    return false;
  }
}

TileSet open_tiles(const TileRequest& request, const Log& log) {
  return blaming_the_path([&] {
    const fs::path& path = request.volume.path;
    if (!fs::exists(path)) throw InputError("'{}' does not exist. Check the path.", path.string());
    const std::optional<Layout> layout = read_layout(path, log);
    if (!layout) {
      throw InputError(
          "'{}' is no layout of tiles. Give the folder that a mesoSPIM, a SmartSPIM or an UltraMicroscope "
          "wrote, "
          "BigDataViewer's or TeraStitcher's XML, or a TileConfiguration.txt. A volume that is already "
          "stitched "
          "needs no specimen.stitch.",
          path.string());
    }
    return open_layout(*layout, request, log);
  });
}

}  // namespace pellucid::tiles
