#include "export/labelling/parcels.hpp"

#include "export/tables/region_sums.hpp"

namespace pellucid {

void read_nearest(const Atlas& atlas, const Grid& grid, const Box& box, std::span<Label> labels,
                  std::span<Hemisphere> sides) {
  const Grid& own = atlas.grid();
  const Affine own_from_other = own.index_from_um() * grid.um_from_index();
  std::array<std::vector<Index>, 3> nearest;
  Box needed;
  for (int axis = 0; axis < 3; ++axis) {
    for (Index i = box.begin[axis]; i < box.end[axis]; ++i)
      nearest[axis].push_back(nearest_voxel(own_from_other(to_real({i, i, i})), own.shape)[axis]);
    needed.begin[axis] = nearest[axis].front();
    needed.end[axis] = nearest[axis].back() + 1;
  }
  std::vector<Label> own_labels(labels.empty() ? 0 : needed.count());
  std::vector<Hemisphere> own_sides(needed.count());
  if (!labels.empty()) atlas.read_labels(needed, own_labels);
  atlas.read_hemispheres(needed, own_sides);
  std::size_t to = 0;
  for_each_voxel(Box::of(box.shape()), [&](const Index3& i) {
    const Index from = needed.offset({nearest[0][i[0]], nearest[1][i[1]], nearest[2][i[2]]});
    if (!labels.empty()) labels[to] = own_labels[from];
    sides[to++] = own_sides[from];
  });
}

std::vector<Index> count_parcel_voxels(const Atlas& parcels, const Atlas& atlas) {
  constexpr Index kTileSide = 128;
  const Tiling tiles{Box::of(parcels.grid().shape), {kSlabPlanes, kTileSide, kTileSide}};
  std::vector<Index> counts(cell_count(parcels.ontology()));
  std::vector<Label> labels;
  std::vector<Hemisphere> sides;
  for (Index number = 0; number < tiles.count(); ++number) {
    const Box tile = tiles.tile(number);
    labels.resize(tile.count());
    sides.resize(tile.count());
    parcels.read_labels(tile, labels);
    read_nearest(atlas, parcels.grid(), tile, {}, sides);
    Site last;
    Index cell = 0;
    for (std::size_t i = 0; i < labels.size(); ++i) {
      if (labels[i] == 0) continue;
      if (const Site site{labels[i], sides[i]}; site != last) cell = cell_of(parcels.ontology(), last = site);
      ++counts[cell];
    }
  }
  return counts;
}

}  // namespace pellucid
