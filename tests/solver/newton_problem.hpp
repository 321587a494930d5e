#pragma once

#include "arrays.hpp"
#include "counting_device.hpp"
#include "solver/newton/objective.hpp"
#include "solver/operators/arithmetic.hpp"

namespace pellucid::testing {

inline double picture(const Real3& x) {
  return std::sin(x[0]) * std::cos(x[1]) + std::sin(x[2] + x[1]) + 0.5 * std::cos(x[0] - x[2]);
}

/// A smooth problem with uneven weights, whose state is an image or the map.
struct Problem {
  Problem(const Index3& shape, const TransportScheme& scheme, bool moves_image, double beta)
      : space(engine, {shape, cube_step(shape)}, {1, 1, 1}),
        image(to_field(engine, on_cube(shape, picture))),
        objective(space, scheme, moves_image ? &image : nullptr) {
    const auto uneven = [&](int k, double base, double amplitude) {
      return to_field(
          engine, on_cube(shape, [&](const Real3& x) { return base + amplitude * std::sin(x[k % 3] + k); }));
    };
    if (moves_image) {
      misfit.target = only(
          to_field(engine, on_cube(shape, [](const Real3& x) {
                     return picture({x[0] + 0.3 * std::sin(x[1]), x[1] - 0.2, x[2] + 0.3 * std::cos(x[2])});
                   })));
    } else {
      for (int k = 0; k < 3; ++k) misfit.target.push_back(uneven(k + 1, 0.1, 0.3));
    }
    for (int k = 0; k < (moves_image ? 1 : 6); ++k)
      misfit.weight.push_back(k < 3 ? uneven(k, 1, 0.7) : uneven(k, 0, 0.1));
    objective.set_misfit({copy(misfit.target), copy(misfit.weight)});
    objective.set_regulariser({beta, 1, 0, beta / 10});
    objective.move_to(shared(space.fourier.zeros()));
  }
  Spectrum spectrum(const std::function<Real3(const Real3&)>& v) {
    return space.fourier.forward(vector_on_cube(engine, space.grid.shape, v));
  }

  Engine worker = test_engine();
  Engine engine{std::make_unique<CountingDevice>(worker.device()), worker.ranks()};
  VelocitySpace space;
  Field image;
  Misfit misfit;
  Objective objective;
};

}  // namespace pellucid::testing
