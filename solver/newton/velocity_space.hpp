#pragma once

#include "core/geometry/grid.hpp"
#include "solver/operators/fourier.hpp"

namespace pellucid {

/// A grid's voxel, in the solver's unit of length along each axis.
inline Real3 step_of(const Grid& grid, const Real3& unit_um) {
  return {grid.spacing_um[0] / unit_um[0], grid.spacing_um[1] / unit_um[1], grid.spacing_um[2] / unit_um[2]};
}

/// The periodic grid on which a velocity lives.
///
/// The optimiser's unknown is the velocity's spectrum. The regulariser and its inverse are then pointwise,
/// and a CG step needs one pair of transforms.
struct VelocitySpace {
  /// `unit_um` is the solver's unit of length along each axis.
  VelocitySpace(Engine& engine, const Grid& grid, const Real3& unit_um);

  /// The same field, given on another grid over the same volume.
  Spectrum transferred(const VelocitySpace& from, const Spectrum& v) const;

  Engine& engine;
  Grid grid;
  Real3 unit_um;
  Real3 step;  ///< a voxel, in that unit
  Fourier fourier;
};

/// R(k) = β (|k|² + κ²)^order I + β_w (1 + |k|²) k kᵀ
struct Regulariser {
  double beta = 1;
  int order = 1;
  double kappa = 0;
  double beta_divergence = 0;

  Spectrum apply(const VelocitySpace& space, const Spectrum& v) const;
  /// sum += R v
  void add(const VelocitySpace& space, const Spectrum& v, Spectrum& sum) const;
  /// (R + shift)⁻¹ r
  Spectrum solve(const VelocitySpace& space, const Spectrum& r, double shift = 0) const;
};

}  // namespace pellucid
