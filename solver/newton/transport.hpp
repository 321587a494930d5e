#pragma once

#include <optional>

#include "solver/operators/derivatives.hpp"
#include "solver/operators/interpolator.hpp"
#include "solver/settings.hpp"

namespace pellucid {

/// The semi-Lagrangian solution of ∂m/∂t + v·∇m = 0 for 0 <= t <= 1, and its linearisation in v.
///
/// The state m is either an image, as in the paper, or the map itself: the three coordinates, which start
/// as x and are kept as the displacement u = m - x. Moving the map lets the velocity's grid be coarser than
/// the images, and does not blur them.
///
/// For C components and n time steps it holds C (n + 1) + 7 fields, and 3 C (n + 1) more if it stores the
/// state's gradient.
class Transport {
 public:
  /// Solves the state equation, for `image` or, if that is null, for the map. The image must outlive this.
  Transport(Fields v, const Real3& step, const TransportScheme& scheme, const Field* image);

  /// m(1)
  const Fields& end() const { return states_.back(); }
  /// ∇m(1): three fields for each component.
  Fields end_gradient() const { return gradient_at(scheme_.time_steps); }

  /// m̃(1), where ∂m̃/∂t + v·∇m̃ = -ṽ·∇m and m̃(0) = 0.
  Fields incremental(const Fields& v_tilde);
  /// ∫ λ ∇m dt, where -∂λ/∂t = ∇·(λ v) and λ(1) is given.
  Fields adjoint(Fields lambda);
  /// ∫ ∇mᵀ W ∇m dt, where W is carried back like λ from the given W(1). This tensor is the Gauss-Newton
  /// Hessian for a ṽ that is constant along each path. For any other it is larger, so its steps are safe.
  Fields lumped(Fields weight);

 private:
  void linearise();
  Fields gradient_at(Index j) const;
  /// The stored gradient, or one computed into `scratch`.
  const Fields& gradient_at(Index j, Fields& scratch) const;

  /// Runs the kernel make(∇m) for one component of the state. It is given a stored gradient, or none.
  void use_gradient(Index j, std::size_t component, const auto& make) const;

  TransportScheme scheme_;
  Derivatives derivatives_;
  double dt_;
  const Field* image_;
  Fields v_;  // until it is linearised
  Interpolator at_x_;
  std::vector<Fields> states_;  // the first is empty
  std::optional<Interpolator> at_y_;
  Field growth_;
  std::vector<Fields> gradients_;
};

/// ∇mᵀ W ∇m, as a symmetric tensor. W is a symmetric tensor for a map; for an image, one field or none.
Fields pulled_back(const Fields& gradient, const Fields& weight);

/// Interpolation at the points from which the flow of v reaches each voxel in the time `dt`, by Heun's
/// method: X = x - Δt/2 (v + v[x - Δt v]).
Interpolator departure_points(const Fields& v, double dt, const Real3& step, int degree);

}  // namespace pellucid
