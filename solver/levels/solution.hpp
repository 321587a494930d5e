#pragma once

#include "solver/levels/level.hpp"

namespace pellucid {

/// The result, in µm, on the velocity's grid or a finer one.
struct Solution {
  Grid grid;
  Fields velocity, to_specimen, to_atlas;
  Field jacobian;
  double folded_share = 0;  ///< of the nodes, judged by differences of the stored displacement
  double beta = 0;
  double relative_mismatch = 1;
  Index inner_iterations = 0;
  std::vector<NewtonRecord> steps;
  double distance_to_go = 0;  ///< of the last solve: above 1, it stalled or ran out of steps
  double travel_um = 0;       ///< of the last solve, if that refined a coarser level: see Level
};

/// The maps of a finished level, on the grid on which they are stored. The level's memory is freed on the
/// way.
Solution solution_of(std::unique_ptr<Level> level);

/// The Jacobian that a level's solution would have.
Field stored_jacobian(Level& level);

/// Fields of the aligned specimen, on the grid `from`, moved by the map onto the atlas's grid `to`.
Fields warped(std::span<const Field> fields, const Grid& from, const Solution& solution, const Grid& to);

/// Where a point of the aligned specimen lies in the atlas. Collective.
Real3 to_atlas_at(const Solution& solution, const Real3& aligned_um);

}  // namespace pellucid
