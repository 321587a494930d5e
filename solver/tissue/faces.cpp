#include "solver/tissue/faces.hpp"

#include "solver/operators/arithmetic.hpp"
#include "solver/operators/statistics.hpp"
#include "solver/tissue/expectation.hpp"
#include "solver/tissue/gain.hpp"
#include "solver/tissue/seams.hpp"

namespace pellucid {
namespace {

/// In µm of a mouse: a face is flat over this reach, along which a brain's surface turns by 15° or more.
constexpr double kFlatUm = 1500;
/// The squared cosine of an edge's angle to an axis, at about 10°.
constexpr double kFacing = 0.97;
/// The share of a plane's surroundings that is such an edge, in a face; a brain's own reach 0.36. Then the
/// share that is a face, at its fringe.
constexpr double kFaceShare = 0.6, kFringeShare = 0.03;
/// The share of the surroundings that is a face, up to about 2 mm behind one.
constexpr double kBehindShare = 0.003;

}  // namespace

Field flat_faces(const Volume& brightness, double scale) {
  const Grid grid = no_finer_than(brightness.grid, kModelVoxelUm * scale);
  const Field image = resampled(brightness.values, brightness.grid, grid, Boundary::kIgnored);
  Engine& engine = image.engine();
  Fields squares;
  Field total(engine, grid.shape, 0), faces = total.copy();
  for (int axis = 0; axis < 3; ++axis) {
    const Field slope = AxisFilter::slope(engine, axis, grid.shape[axis],
                                          kModelVoxelUm * scale / grid.spacing_um[axis])(image);
    add_to(total, 1, squares.emplace_back(product(slope, slope)));
  }
  for (int axis = 0; axis < 3; ++axis) {
    Real3 sigma_um{kFlatUm * scale, kFlatUm * scale, kFlatUm * scale};
    sigma_um[axis] = 0;
    const Grid patches = patches_across(grid, axis, kFlatUm * scale / 2);
    const Field facing = product(above(combined(1, squares[axis], -kFacing, total), 0),
                                 above(squares[axis], kStrayLight * kStrayLight));
    const Resampler to_patches(engine, grid, patches, sigma_um, Boundary::kZero),
        from_patches(engine, patches, grid, sigma_um, Boundary::kZero);
    const Field flat = above(to_patches(facing), kFaceShare);
    if (sum(flat) == 0) continue;
    add_to(faces, 1, above(from_patches(flat), kFringeShare));
    // The empty planes behind a face are no part of the medium that shows the brain's surface.
    const Field near = above(blurred(flat, patches, kFlatUm * scale, Boundary::kZero), kBehindShare);
    add_product(faces, 1, resampled(near, patches, grid, Boundary::kIgnored),
                below(from_patches(to_patches(above(image, kTissueThreshold))), kFringeShare));
  }
  return above(resampled(faces, grid, brightness.grid, Boundary::kIgnored), kFringeShare);
}

}  // namespace pellucid
