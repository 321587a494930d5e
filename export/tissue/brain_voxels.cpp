#include "export/tissue/brain_voxels.hpp"

#include "export/tables/region_sums.hpp"
#include "export/volumes/blur.hpp"

namespace pellucid {

BrainVoxels::BrainVoxels(const Atlas& atlas, const Grid& voxels) : grid(voxels) {
  const Grid& source = atlas.grid();
  const Affine source_from_voxel = source.index_from_um() * grid.um_from_index();
  const Tiling bands{Box::of(source.shape), {kSlabPlanes, source.shape[1], source.shape[2]}};
  Box band;
  std::vector<Label> labels;
  std::vector<Hemisphere> sides;
  for_each_voxel(Box::of(grid.shape), [&](const Index3& voxel) {
    const Index3 nearest = nearest_voxel(source_from_voxel(to_real(voxel)), source.shape);
    if (!band.contains(nearest)) {
      band = bands.tile(nearest[0] / kSlabPlanes);
      labels.resize(band.count());
      sides.resize(band.count());
      atlas.read_labels(band, labels);
      atlas.read_hemispheres(band, sides);
    }
    const Index at = band.offset(nearest);
    if (labels[at] == 0) return;
    offsets.push_back(Box::of(grid.shape).offset(voxel));
    cells.push_back(cell_of(atlas.ontology(), {labels[at], sides[at]}));
  });
}

std::vector<float> BrainVoxels::spread(std::span<const double> values, float outside) const {
  std::vector<float> whole(voxel_count(grid.shape), outside);
  for (std::size_t place = 0; place < offsets.size(); ++place)
    whole[offsets[place]] = static_cast<float>(values[place]);
  return whole;
}

std::vector<float> BrainVoxels::smoothed(std::vector<float> whole_grid, const std::vector<bool>& counted,
                                         double sigma) const {
  const Box all = Box::of(grid.shape);
  Window<float> sums{all, std::move(whole_grid)}, weights{all, std::vector<float>(all.count())};
  for (std::size_t place = 0; place < counted.size(); ++place) {
    const Index at = offsets[place];
    weights.values[at] = counted[place] && std::isfinite(sums.values[at]) ? 1 : 0;
  }
  for (Index at = 0; at < all.count(); ++at) sums.values[at] = weights.values[at] > 0 ? sums.values[at] : 0;
  for (Window<float>* window : {&sums, &weights}) {
    for (int axis = 0; axis < 3; ++axis)
      *window = blurred(*window, axis, all.along(axis), gaussian_weights(sigma));
  }
  std::vector<float> result(counted.size(), NAN);
  for (std::size_t place = 0; place < result.size(); ++place) {
    if (counted[place]) result[place] = sums.values[offsets[place]] / weights.values[offsets[place]];
  }
  return result;
}

void BrainVoxels::for_each_part(const std::function<void(Index, std::vector<Real3>&)>& work) const {
  constexpr Index kPlacesInPart = 30'000;
  const Affine um_from_index = grid.um_from_index();
  std::vector<Real3> positions;
  for (Index first = 0; first < size(); first += kPlacesInPart) {
    positions.clear();
    for (Index place = first; place < std::min(first + kPlacesInPart, size()); ++place)
      positions.push_back(um_from_index(to_real(voxel_at(offsets[place], grid.shape))));
    work(first, positions);
  }
}

Grid probe_grid(const Atlas& atlas) {
  constexpr double kProbesAlongBrain = 132;
  const double spacing_um = std::ranges::max(atlas.grid().extent_um()) / kProbesAlongBrain;
  return grid_at_resolution(atlas.grid(),
                            spacing_um > std::ranges::max(atlas.grid().spacing_um) ? spacing_um : 0);
}

}  // namespace pellucid
