#include "solver/levels/solution.hpp"

#include "solver/newton/flow.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/operators/interpolator.hpp"
#include "solver/operators/statistics.hpp"

namespace pellucid {
namespace {

/// In the finer voxels: takes the kinks out of a trilinear map, and changes little else.
constexpr double kKinkBlur = 0.55;

Grid stored_grid(const Grid& nodes, Index factor) {
  return with_shape(nodes, {factor * nodes.shape[0], factor * nodes.shape[1], factor * nodes.shape[2]});
}

/// The images were fitted through the trilinear map, so that is kept.
Fields refined(const Fields& vector, const Grid& nodes, const Grid& stored) {
  return blurred(resampled(vector, nodes, stored, Boundary::kPeriodic), stored,
                 kKinkBlur * stored.spacing_um[0], Boundary::kPeriodic);
}

}  // namespace

Field stored_jacobian(Level& level) {
  if (level.refinement() == 1) return level.jacobian();
  const VelocitySpace& space = level.objective().space();
  const Grid stored = stored_grid(space.grid, level.refinement());
  return Derivatives{step_of(stored, space.unit_um), 2}.jacobian_determinant(
      refined(level.displacement(), space.grid, stored));
}

Solution solution_of(std::unique_ptr<Level> level) {
  const VelocitySpace& space = level->objective().space();
  Solution result;
  result.relative_mismatch = level->final_mismatch();
  result.jacobian = level->jacobian();
  result.velocity = space.fourier.inverse(*level->objective().velocity());
  result.to_specimen = level->displacement();
  result.to_atlas = flow_back(scaled(copy(result.velocity), -1), space.step);

  const Index factor = level->refinement();
  const Grid coarse = space.grid;
  const Real3 unit_um = space.unit_um;
  Engine& engine = space.engine;
  level.reset();
  engine.pool().trim();

  result.grid = stored_grid(coarse, factor);
  const Real3 step = step_of(result.grid, unit_um);
  for (Fields* vector : {&result.velocity, &result.to_specimen, &result.to_atlas}) {
    if (factor > 1) *vector = refined(*vector, coarse, result.grid);
  }

  result.to_atlas = inverted(result.to_specimen, std::move(result.to_atlas), step);
  Field by_differences = Derivatives{step, 2}.jacobian_determinant(result.to_specimen);
  result.folded_share = 1 - mean(above(by_differences, 0));
  if (factor > 1) result.jacobian = std::move(by_differences);
  for (Fields* vector : {&result.velocity, &result.to_specimen, &result.to_atlas}) {
    for (int axis = 0; axis < 3; ++axis) (*vector)[axis] = scaled(std::move((*vector)[axis]), unit_um[axis]);
  }
  return result;
}

Fields warped(std::span<const Field> fields, const Grid& from, const Solution& solution, const Grid& to) {
  const Interpolator at_displaced(resampled(solution.to_specimen, solution.grid, to, Boundary::kPeriodic),
                                  to.spacing_um, 1);
  if (from.shape == to.shape) return at_displaced(fields);
  return at_displaced(
      Resampler(fields[0].engine(), from, to, blur_against_aliasing(from, to), Boundary::kIgnored)(fields));
}

Real3 to_atlas_at(const Solution& solution, const Real3& aligned_um) {
  const Fields u = sample_affine(solution.to_atlas,
                                 Affine::translation(solution.grid.index_from_um()(aligned_um)), {1, 1, 1})
                       .values;
  return {aligned_um[0] + sum(u[0]), aligned_um[1] + sum(u[1]), aligned_um[2] + sum(u[2])};
}

}  // namespace pellucid
