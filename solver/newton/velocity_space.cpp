#include "solver/newton/velocity_space.hpp"

#include <numbers>

namespace pellucid {
namespace {

enum class Use { kApply, kAdd, kSolve };

void run_symbol(const Regulariser& r, const VelocitySpace& space, const Spectrum& in, Spectrum& out, Use use,
                double shift = 0) {
  const auto timed = space.engine.section("spectral_operators");
  Real3 fundamental{};
  for (int axis = 0; axis < 3; ++axis) {
    fundamental[axis] =
        2 * std::numbers::pi / (space.step[axis] * static_cast<double>(space.grid.shape[axis]));
  }
  space.engine.run(kernels::ApplySymbol{inputs<3>(in), outputs<3>(out), space.grid.shape,
                                        in[0].planes().begin, to_float(fundamental),
                                        static_cast<float>(r.beta), static_cast<float>(r.kappa * r.kappa),
                                        static_cast<float>(shift), static_cast<float>(r.beta_divergence),
                                        r.order, use == Use::kSolve, use == Use::kAdd},
                   in[0].rows());
}

}  // namespace

VelocitySpace::VelocitySpace(Engine& engine, const Grid& grid, const Real3& unit_um)
    : engine(engine),
      grid(grid),
      unit_um(unit_um),
      step(step_of(grid, unit_um)),
      fourier(engine, grid.shape) {}

Spectrum VelocitySpace::transferred(const VelocitySpace& from, const Spectrum& v) const {
  Real3 shift{};
  for (int axis = 0; axis < 3; ++axis) {
    shift[axis] = (grid.origin_um[axis] - from.grid.origin_um[axis]) / grid.extent_um()[axis];
  }
  Spectrum here = fourier.zeros();
  fourier.copy_low_frequencies(from.fourier, v, here, shift);
  return here;
}

Spectrum Regulariser::apply(const VelocitySpace& space, const Spectrum& v) const {
  Spectrum out = make_fields(space.engine, v[0].shape(), 3);
  run_symbol(*this, space, v, out, Use::kApply);
  return out;
}

void Regulariser::add(const VelocitySpace& space, const Spectrum& v, Spectrum& sum) const {
  run_symbol(*this, space, v, sum, Use::kAdd);
}

Spectrum Regulariser::solve(const VelocitySpace& space, const Spectrum& r, double shift) const {
  Spectrum out = make_fields(space.engine, r[0].shape(), 3);
  run_symbol(*this, space, r, out, Use::kSolve, shift);
  return out;
}

}  // namespace pellucid
