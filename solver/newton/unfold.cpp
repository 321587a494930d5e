#include "solver/newton/unfold.hpp"

#include "solver/operators/arithmetic.hpp"
#include "solver/operators/filter.hpp"
#include "solver/operators/statistics.hpp"

namespace pellucid {

void unfold(Objective& objective, double floor) {
  constexpr int kMostPasses = 30;
  const VelocitySpace& space = objective.space();
  const double node_um = space.grid.spacing_um[0];
  for (int pass = 0; pass < kMostPasses; ++pass) {
    const Fields& u = objective.transport().end();
    const Field jacobian = Derivatives{space.step, 2}.jacobian_determinant(u);
    if (!(extremes(jacobian).low < floor)) return;

    // A node's Jacobian comes from the velocity all along its path.
    const Field squeezed = ramp(jacobian, 1.3 * floor, floor);
    Field paths = squeezed.copy();
    for (const double time : {0.5, 1.0})
      add_to(paths, 1, Interpolator(scaled(copy(u), -time), space.step, 1)(squeezed));
    // What resists is smoothed more widely.
    const double width_um = node_um * (1 + 0.15 * pass);
    const Field share = clamped(
        scaled(blurred(paths, space.grid, 1.2 * width_um, Boundary::kPeriodic), 6.0 * (1 + pass)), 0, 1);
    Fields v = space.fourier.inverse(*objective.velocity());
    for (Field& component : v) {
      add_product(component, 1, share,
                  combined(1, blurred(component, space.grid, width_um, Boundary::kPeriodic), -1, component));
    }
    objective.move_to(shared(space.fourier.forward(std::move(v))));
  }
}

}  // namespace pellucid
