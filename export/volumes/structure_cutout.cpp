#include <mutex>
#include <unordered_set>

#include "core/files/atomic_file.hpp"
#include "core/runtime/error.hpp"
#include "core/runtime/parallel.hpp"
#include "core/text/text.hpp"
#include "export/formats/pieces.hpp"
#include "export/volumes/exports.hpp"
#include "export/volumes/sources.hpp"

namespace pellucid {
namespace {

using Members = std::unordered_set<Label>;

constexpr Index kFar = Index{1} << 40;
constexpr Box kNothing{{kFar, kFar, kFar}, {-kFar, -kFar, -kFar}};

void include(Box& bounds, const Box& part) {
  for (int axis = 0; axis < 3; ++axis) {
    bounds.begin[axis] = std::min(bounds.begin[axis], part.begin[axis]);
    bounds.end[axis] = std::max(bounds.end[axis], part.end[axis]);
  }
}

/// The box around what `bounds_in` finds in the tiles. Collective.
Box bounds_over(const Tiling& tiles, const Context& context,
                const std::function<Box(const Box&)>& bounds_in) {
  Box bounds = kNothing;
  std::mutex mutex;
  const Range mine = context.ranks.share(tiles.count());
  parallel_for(mine.size(), context.threads, [&](Index item, int) {
    if (context.stop_requested()) return;
    const Box part = bounds_in(tiles.tile(mine.begin + item));
    const std::scoped_lock lock(mutex);
    include(bounds, part);
  });
  stop_if_asked(context);
  for (int axis = 0; axis < 3 && context.ranks.size() > 1; ++axis) {
    bounds.begin[axis] = -static_cast<Index>(context.ranks.max(static_cast<double>(-bounds.begin[axis])));
    bounds.end[axis] = static_cast<Index>(context.ranks.max(static_cast<double>(bounds.end[axis])));
  }
  return bounds;
}

/// The raw voxels around the places that the members' atlas voxels map to.
Box mapped_bounds(const Registration& registration, const Members& members, const Context& context) {
  const Grid& atlas = registration.atlas.grid();
  const Affine um_from_index = atlas.um_from_index();
  const GridLookup raw_index(registration.specimen_grid());
  return bounds_over({Box::of(atlas.shape), {64, 64, 64}}, context, [&](const Box& tile) {
    std::vector<Label> labels(tile.count());
    registration.atlas.read_labels(tile, labels);
    std::vector<Real3> points;
    for_each_voxel(tile, [&](const Index3& i) {
      if (members.contains(labels[tile.offset(i)])) points.push_back(um_from_index(to_real(i)));
    });
    registration.transform.to_specimen(points);
    Box bounds = kNothing;
    for (const Real3& point : points) {
      const Index3 corner = Cell::at(raw_index(point)).corner;
      include(bounds, {corner, {corner[0] + 2, corner[1] + 2, corner[2] + 2}});
    }
    return bounds;
  });
}

/// The box around the voxels of `within` that are not zero in the mask.
Box mask_bounds(const OutputVolume& mask, const Box& within, const Context& context) {
  return bounds_over({within, {16, 128, 256}}, context, [&](const Box& tile) {
    const Index3 shape = tile.shape();
    Box bounds = kNothing;
    Index start = 0;
    for (const Run& run : mask.runs(mask.grid, tile)) {
      const Index last = start + run.length - 1;
      // A run that goes on into the next row or plane touches both sides of the tile.
      Box part = tile;
      bool wrapped = false;
      for (Index axis = 0, stride = tile.count(); axis < 3 && !wrapped; ++axis) {
        stride /= shape[axis];
        part.begin[axis] = tile.begin[axis] + start / stride % shape[axis];
        part.end[axis] = tile.begin[axis] + last / stride % shape[axis] + 1;
        wrapped = start / stride != last / stride;
      }
      if (run.value != 0) include(bounds, part);
      start = last + 1;
    }
    return bounds;
  });
}

/// The smallest box of raw voxels that holds the mask; it may be empty.
Box structure_box(const Registration& registration, const Members& members, const OutputVolume& mask,
                  const Context& context) {
  const Grid& raw = registration.specimen_grid();
  const Box mapped = mapped_bounds(registration, members, context);
  if (mapped.empty()) return {};
  const double atlas_voxel_um = std::ranges::max(registration.atlas.grid().spacing_um) *
                                singular_values(registration.alignment().specimen_from_atlas.linear)[0];
  // Labels reach beyond their voxels' centres, so widen the search until the mask ends within it.
  for (double margin_um = 3 * atlas_voxel_um;; margin_um *= 2) {
    Box search = mapped;
    for (int axis = 0; axis < 3; ++axis) {
      const Index margin = std::llround(margin_um / raw.spacing_um[axis]) + 1;
      search.begin[axis] -= margin;
      search.end[axis] += margin;
    }
    const Box found = mask_bounds(mask, intersect(search, Box::of(raw.shape)), context);
    if (found.empty()) return {};
    bool within = true;
    for (int axis = 0; axis < 3; ++axis) {
      within = within && found.begin[axis] > search.begin[axis] && found.end[axis] < search.end[axis];
    }
    if (within) return found;
  }
}

std::string describe(const Box& box, const Grid& raw, Label structure) {
  const auto triple = [](const auto& values) {
    return fmt::format("[{}, {}, {}]", values[0], values[1], values[2]);
  };
  return fmt::format(
      "{{\n  \"structure_id\": {},\n  \"start\": {},\n  \"shape\": {},\n  \"voxel_size_um\": {}\n}}\n",
      structure, triple(box.begin), triple(box.shape()), triple(raw.spacing_um));
}

/// Writes a structure's mask on the raw voxels, with box.json beside it, and returns the voxels of that box.
/// Without any, it writes box.json alone.
std::optional<Grid> write_mask(const Registration& registration, Label structure,
                               const Destination& destination, const Context& context) {
  const Ontology& ontology = registration.atlas.ontology();
  Members members;
  for (const Structure& candidate : ontology.structures()) {
    if (ontology.within(candidate.id, structure)) members.insert(candidate.id);
  }
  const Grid& raw = registration.specimen_grid();
  const OutputVolume whole_mask = relabelled_volume(registration, raw, VoxelType::kUint8,
                                                    [&](Label id) { return Label{members.contains(id)}; });
  const Box box = structure_box(registration, members, whole_mask, context);
  if (context.ranks.is_root())
    write_file(destination.stem.parent_path() / "box.json", describe(box, raw, structure));
  if (box.empty()) return std::nullopt;

  OutputVolume mask = whole_mask;
  mask.grid = {box.shape(), raw.spacing_um, raw.um_from_index()(to_real(box.begin))};
  // Asking on the raw grid rounds as the labels do, so the two agree even where a vote is tied.
  mask.runs = [&](const Grid& level, Box part) {
    if (level.spacing_um != raw.spacing_um) return whole_mask.runs(level, part);
    for (int axis = 0; axis < 3; ++axis) {
      part.begin[axis] += box.begin[axis];
      part.end[axis] += box.begin[axis];
    }
    return whole_mask.runs(raw, part);
  };
  write_volume(mask, destination, context);
  return mask.grid;
}

}  // namespace

const Structure& find_structure(const Ontology& ontology, const std::string& text, std::string_view key) {
  return ontology.structures()[find_structure_in(ontology.structures(), text, key, "the atlas")];
}

std::size_t find_structure_in(const std::vector<Structure>& all, const std::string& text,
                              std::string_view key, std::string_view holder) {
  // Allen's acronyms differ by case alone ("CM" and "cm"), so exact matches come first.
  const std::string lower = to_lower(text);
  const std::array<std::function<bool(const Structure&)>, 3> tests{
      [&](const Structure& s) { return s.acronym == text; },
      [&](const Structure& s) { return s.name == text || std::to_string(s.id) == text; },
      [&](const Structure& s) { return to_lower(s.acronym) == lower || to_lower(s.name) == lower; }};
  for (const auto& matches : tests) {
    const auto found = std::ranges::find_if(all, matches);
    if (found == all.end()) continue;
    if (const auto other = std::find_if(found + 1, all.end(), matches); other != all.end()) {
      throw InputError("{}: '{}' may mean {} (id {}) or {} (id {}). Give the id.", key, text, found->name,
                       found->id, other->name, other->id);
    }
    return found - all.begin();
  }
  throw InputError("{}: {} has no structure '{}'. Give an acronym, a full name or an id.", key, holder, text);
}

std::string file_name_for(const std::string& text) {
  std::string name = text;
  for (char& letter : name) {
    const auto code = static_cast<unsigned char>(letter);
    if (code < 128 && std::isalnum(code) == 0 && letter != '-' && letter != '+') letter = '_';
  }
  return name.empty() ? "_" : name;
}

void export_structure(const Registration& registration, Label structure, const std::vector<Channel>& channels,
                      const Destination& destination, const Context& context) {
  AtomicFile folder(destination.stem, context.ranks);
  const auto in_folder = [&](const std::filesystem::path& name) {
    return Destination{folder.path() / name, destination.format, destination.provenance};
  };
  const auto cut = [&](const Registration& stack, const Grid& grid, const Channel& channel) {
    write_volume(image_in_specimen_space(stack, VolumeReader(channel.file), grid),
                 in_folder(std::filesystem::path("channels") / channel.name), context);
  };
  const std::optional<Grid> grid = write_mask(registration, structure, in_folder("mask"), context);
  if (!grid) {
    context.log.warn("No voxel of the specimen lies in {}, so there is nothing to cut out.",
                     destination.stem.filename().string());
  }
  for (const Channel& channel : channels) {
    if (!channel.specimen_from_channel) {
      if (grid) cut(registration, *grid, channel);
      continue;
    }
    const Registration own(registration, channel, context);
    const Destination mask = in_folder(std::filesystem::path("masks") / channel.name / "mask");
    if (const std::optional<Grid> own_grid = write_mask(own, structure, mask, context))
      cut(own, *own_grid, channel);
  }
  folder.publish();
}

}  // namespace pellucid
