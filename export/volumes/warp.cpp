#include "export/volumes/warp.hpp"

namespace pellucid {

Covering Covering::of(const Index3& shape, const Orientation& stored, const Grid& space,
                      const Orientation& orientation) {
  const Real3 extent_um = orientation.to_anatomical(space.extent_um());
  Grid grid{shape};
  Index3 turned_shape{};
  Real3 turned_spacing{};
  for (int axis = 0; axis < 3; ++axis) {
    grid.spacing_um[axis] = extent_um[stored.anatomical_axis(axis)] / to_real(shape)[axis];
    turned_shape[axis] = stored.to_anatomical(shape)[orientation.anatomical_axis(axis)];
    turned_spacing[axis] = space.extent_um()[axis] / to_real(turned_shape)[axis];
  }
  return {grid, grid.um_from_index() * stored.stack_from_anatomical(shape) *
                    orientation.stack_from_anatomical(turned_shape).inverse() *
                    regridded(space, turned_shape, turned_spacing).index_from_um()};
}

OutputVolume warped_volume(const Registration& registration, const VolumeReader& volume,
                           const Covering& covering, Space to, const Grid& grid,
                           PyramidSampler::Values values) {
  using Route = PyramidSampler::Route;
  const Route back = to == Space::kAtlas ? Route::to_specimen(registration.transform)
                                         : Route::to_atlas(registration.transform);
  const Route route = back.then(Route::through(covering.volume_from_space));
  if (values == PyramidSampler::Values::kBlended)
    values = PyramidSampler::averaging(volume, covering.grid, route.roughly, grid);
  OutputVolume warped{grid,
                      {},
                      PyramidSampler::type_of(volume, values),
                      PyramidSampler(volume, covering.grid, route, values)};
  if (to == Space::kSpecimen) {
    warped.orientation = registration.alignment().orientation;
    warped.placement = registration.specimen_placement();
  }
  return warped;
}

}  // namespace pellucid
