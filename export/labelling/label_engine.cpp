#include "export/labelling/label_engine.hpp"

#include <utility>

#include "export/labelling/box_labeller.hpp"
#include "export/labelling/parcels.hpp"
#include "export/labelling/raw_sites.hpp"
#include "export/labelling/site_spool.hpp"
#include "store/transform/transform_format.hpp"

namespace pellucid {
namespace {

constexpr Index kTileEdge = 64;

/// The only hemisphere that the specimen has, or kNone.
Hemisphere only_side(const Alignment& alignment) {
  if (alignment.coverage == Coverage::kLeft) return Hemisphere::kLeft;
  return alignment.coverage == Coverage::kRight ? Hemisphere::kRight : alignment.side;
}

/// Takes from a box of the annotation the structures that were removed, and applies the registration's
/// amendments.
void amend(const Transform& transform, const Ontology& ontology, const Grid& grid, const Box& box,
           std::span<Label> labels) {
  for (const Label missing : transform.alignment().missing) {
    Label last = 0, becomes = 0;
    for (Label& label : labels) {
      if (label != last) becomes = label != 0 && ontology.within(label, missing) ? 0 : label;
      last = std::exchange(label, becomes);
    }
  }
  const Affine um_from_index = grid.um_from_index();
  if (!transform.amends(um_from_index(to_real(box.begin)), um_from_index(to_real(box.end)))) return;
  std::vector<Real3> positions;
  for_each_voxel(box, [&](const Index3& i) { positions.push_back(um_from_index(to_real(i))); });
  std::vector<float> codes(labels.size());
  transform.amendments(positions, codes);
  for (std::size_t i = 0; i < labels.size(); ++i) {
    const Index code = std::llround(codes[i]);
    if (labels[i] == 0 || code == 0) continue;
    labels[i] = code == transform_format::kNoLabel ? 0 : ontology.structures().at(code - 1).id;
  }
}

/// A box of the atlas's labels, or of further parcels, without what the specimen lacks.
std::vector<Label> labels_in(const Transform& transform, const Atlas& atlas,
                             const std::optional<Atlas>& parcels, const Box& box) {
  const Hemisphere only = only_side(transform.alignment());
  std::vector<Label> labels(box.count());
  std::vector<Hemisphere> sides(parcels || only != Hemisphere::kNone ? labels.size() : 0);
  if (parcels) {
    std::vector<Label> own(labels.size());
    read_nearest(atlas, parcels->grid(), box, own, sides);
    std::vector<Label> amended = own;
    amend(transform, atlas.ontology(), parcels->grid(), box, amended);
    parcels->read_labels(box, labels);
    for (std::size_t i = 0; i < labels.size(); ++i)
      labels[i] = own[i] != 0 && amended[i] == 0 ? 0 : labels[i];
  } else {
    atlas.read_labels(box, labels);
    amend(transform, atlas.ontology(), atlas.grid(), box, labels);
    if (!sides.empty()) atlas.read_hemispheres(box, sides);
  }
  for (std::size_t i = 0; only != Hemisphere::kNone && i < labels.size(); ++i)
    labels[i] = sides[i] == only ? labels[i] : 0;
  return labels;
}

/// A vote smooths the steps that raw voxels finer than the atlas's would show, and suits the thick
/// structures of a scan. Otherwise it would only wear away an atlas's thin layers.
bool votes(const Transform& transform, const Atlas& atlas) {
  const double raw_um = std::ranges::min(transform.alignment().specimen_grid.spacing_um);
  return 2 * raw_um <= std::ranges::min(atlas.grid().spacing_um) ||
         transform.record().labels_always_vote == true;
}

/// The annotation within a border of zeros, which the cache continues for ever. The border in front is a
/// whole tile, so that tiles stay aligned with the stored chunks.
LabelVolume annotation_of(const Transform& transform, const Atlas& atlas, const std::optional<Atlas>& parcels,
                          Index cache_bytes) {
  const Atlas shown = parcels.value_or(atlas);
  Grid padded = shown.grid();
  for (int axis = 0; axis < 3; ++axis) {
    padded.shape[axis] += kTileEdge + 1;
    padded.origin_um[axis] -= kTileEdge * padded.spacing_um[axis];
  }
  const auto load = [transform, atlas, parcels, shape = shown.grid().shape](Box tile,
                                                                            std::span<Label> values) {
    for (Index& begin : tile.begin) begin -= kTileEdge;
    for (Index& end : tile.end) end -= kTileEdge;
    std::ranges::fill(values, 0);
    const Box inside = intersect(tile, Box::of(shape));
    if (inside.empty()) return;
    const std::vector<Label> labels = labels_in(transform, atlas, parcels, inside);
    Box row_starts = inside;
    row_starts.end[2] = inside.begin[2] + 1;
    for_each_voxel(row_starts, [&](const Index3& i) {
      std::copy_n(&labels[inside.offset(i)], inside.along(2).size(), &values[tile.offset(i)]);
    });
  };
  return {GridLookup(padded), {padded.shape, kTileEdge, cache_bytes, load}, votes(transform, shown)};
}

LabelVolume hemispheres_of(const Atlas& atlas, bool smooth, Index cache_bytes) {
  const auto load = [atlas](const Box& tile, std::span<Label> values) {
    std::vector<Hemisphere> sides(values.size());
    atlas.read_hemispheres(tile, sides);
    std::ranges::transform(sides, values.begin(), [](Hemisphere side) { return static_cast<Label>(side); });
  };
  return {GridLookup(atlas.grid()), {atlas.grid().shape, kTileEdge, cache_bytes, load}, smooth};
}

Site site_of(Label label, Label side) {
  return {label, label == 0 ? Hemisphere::kNone : static_cast<Hemisphere>(side)};
}

}  // namespace

struct LabelEngine::State {
  State(const Transform& transform, const Atlas& atlas, const std::optional<Atlas>& parcels,
        Index cache_bytes)
      : transform(transform),
        atlas(atlas),
        only(only_side(transform.alignment())),
        labels(annotation_of(transform, atlas, parcels, cache_bytes / 2)),
        sides(hemispheres_of(atlas, votes(transform, atlas), cache_bytes / 4)),
        raw(transform.alignment().specimen_grid, cache_bytes / 4, [this](const Box& box) {
          return site_runs(this->transform.to_atlas_nodes(), this->transform.alignment().specimen_grid, box);
        }) {}

  std::vector<SiteRun> site_runs(const TileCache<FieldNode>& nodes, const Grid& grid, const Box& box) const;

  Transform transform;
  Atlas atlas;
  Hemisphere only;
  LabelVolume labels;
  LabelVolume sides;
  RawSites raw;
  TileCache<FieldNode> zero_field{
      {1, 1, 1}, 1, 0, [](const Box&, std::span<FieldNode> node) { node[0] = {}; }};
};

LabelEngine::LabelEngine(const Transform& transform, const Atlas& atlas, Index cache_bytes)
    : state_(std::make_shared<State>(transform, atlas, std::nullopt, cache_bytes)) {}

LabelEngine::LabelEngine(const Transform& transform, const Atlas& atlas, const Atlas& parcels,
                         Index cache_bytes)
    : state_(std::make_shared<State>(transform, atlas, parcels, cache_bytes)) {}

std::vector<bool> LabelEngine::removed_at(std::span<const Real3> atlas_um,
                                          std::span<const Index> cells) const {
  const Ontology& ontology = state_->atlas.ontology();
  std::vector<float> codes(atlas_um.size());
  state_->transform.amendments(atlas_um, codes);
  std::vector<bool> removed(atlas_um.size());
  for (std::size_t i = 0; i < removed.size(); ++i) {
    const Hemisphere side = cells[i] % 2 == 0 ? Hemisphere::kLeft : Hemisphere::kRight;
    const auto holds_it = [&](Label missing) {
      return ontology.within(ontology.structures()[cells[i] / 2].id, missing);
    };
    removed[i] = codes[i] == transform_format::kNoLabel ||
                 (state_->only != Hemisphere::kNone && side != state_->only) ||
                 std::ranges::any_of(state_->transform.alignment().missing, holds_it);
  }
  return removed;
}

void LabelEngine::sites_at(std::span<const Real3> atlas_um, std::span<Site> sites) const {
  const State& state = *state_;
  TileCache<Label>::Cursor labels(state.labels.tiles);
  TileCache<Label>::Cursor sides(state.sides.tiles);
  for (const Index i : state.labels.tiles.order_by_tile(atlas_um, state.labels.index_from_um)) {
    const Label label = is_finite(atlas_um[i])
                            ? vote(state.labels.index_from_um(atlas_um[i]), labels, state.labels.smooth)
                            : 0;
    const bool either_side = label != 0 && state.only == Hemisphere::kNone;
    sites[i] =
        site_of(label, either_side ? vote(state.sides.index_from_um(atlas_um[i]), sides, state.sides.smooth)
                                   : static_cast<Label>(state.only));
  }
}

Site LabelEngine::site_at(const Real3& atlas_um) const {
  Site site;
  sites_at(std::span(&atlas_um, 1), std::span(&site, 1));
  return site;
}

std::optional<std::vector<SiteRun>> LabelEngine::kept_sites(const Grid& grid, const Box& box) const {
  if (auto held = state_->raw.site_runs(grid, box)) return held;
  return spool_ && grid == state_->transform.alignment().specimen_grid ? spool_->site_runs(box)
                                                                       : std::nullopt;
}

bool LabelEngine::has_spooled(const Grid& grid, const Box& box) const {
  return spool_ && grid == state_->transform.alignment().specimen_grid && spool_->has(box.begin);
}

std::vector<SiteRun> LabelEngine::tile_sites(const Tiling& raw_tiles, Index tile) const {
  const Grid& raw = state_->transform.alignment().specimen_grid;
  if (auto kept = kept_sites(raw, raw_tiles.tile(tile))) return std::move(*kept);
  std::vector<SiteRun> sites =
      state_->site_runs(state_->transform.to_atlas_nodes(), raw, raw_tiles.tile(tile));
  if (spool_) spool_->keep(raw_tiles, tile, sites);
  return sites;
}

Runs LabelEngine::label_runs(const Grid& grid, const Box& box) const {
  const auto kept = kept_sites(grid, box);
  if (!kept)
    return label_box(state_->transform, state_->transform.to_atlas_nodes(), state_->labels, grid, box);
  Runs runs;
  runs.reserve(kept->size());
  for (const SiteRun& run : *kept) append(runs, run.length, run.site.label);
  return runs;
}

std::vector<SiteRun> LabelEngine::State::site_runs(const TileCache<FieldNode>& nodes, const Grid& grid,
                                                   const Box& box) const {
  const Runs ids = label_box(transform, nodes, labels, grid, box);
  const bool either_side = only == Hemisphere::kNone && ids != Runs{{box.count(), 0}};
  Runs halves = either_side ? label_box(transform, nodes, sides, grid, box)
                            : Runs{{box.count(), static_cast<Label>(only)}};
  std::vector<SiteRun> sites;
  sites.reserve(ids.size());
  auto side = halves.begin();
  for (Run label : ids) {
    while (label.length > 0) {
      const Index length = std::min(label.length, side->length);
      append(sites, length, site_of(label.value, side->value));
      label.length -= length;
      side->length -= length;
      if (side->length == 0) ++side;
    }
  }
  return sites;
}

std::vector<SiteRun> LabelEngine::site_runs(const Grid& grid, const Box& box) const {
  if (auto kept = kept_sites(grid, box)) return std::move(*kept);
  return state_->site_runs(state_->transform.to_atlas_nodes(), grid, box);
}

std::vector<SiteRun> LabelEngine::affine_site_runs(const Grid& grid, const Box& box) const {
  return state_->site_runs(state_->zero_field, grid, box);
}

void LabelEngine::read(const Grid& grid, const Box& box, std::span<Label> labels,
                       std::span<Hemisphere> sides) const {
  if (sides.empty()) return expand(label_runs(grid, box), labels.data());
  Index voxel = 0;
  for (const SiteRun& run : site_runs(grid, box)) {
    std::fill_n(&labels[voxel], run.length, run.site.label);
    std::fill_n(&sides[voxel], run.length, run.site.side);
    voxel += run.length;
  }
}

}  // namespace pellucid
