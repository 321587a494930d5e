#include "solver/align/masks.hpp"

#include "solver/images/volume.hpp"
#include "solver/operators/arithmetic.hpp"

namespace pellucid {

Field Masks::share_under(const std::filesystem::path& mask, const Grid& grid,
                         const Affine& specimen_from_grid) const {
  const VolumeReader reader(mask, threads_);
  const Affine mask_from_grid = box_to_box(reader.grid(0), Orientation(), specimen_) * specimen_from_grid;
  Volume volume = load_volume(engine_, reader, Orientation(),
                              singular_values(mask_from_grid.linear)[2] * grid.spacing_um[0]);
  volume.values = above(volume.values, 0);
  return std::move(volume.sampled(grid, mask_from_grid).values[0]);
}

Field Masks::usable(const Grid& grid, const Affine& specimen_from_grid) const {
  Field usable(engine_, grid.shape, 1);
  for (const auto& mask : {job_.ignore_mask, job_.exclude_mask}) {
    if (mask) add_product(usable, -1, usable, above(share_under(*mask, grid, specimen_from_grid), 0));
  }
  return usable;
}

}  // namespace pellucid
