#pragma once

#include "solver/operators/halo.hpp"

namespace pellucid {

/// Periodic central differences of order 2 or 8, on a grid with the given step along each axis.
struct Derivatives {
  Real3 step;
  int order;

  /// ∇f + constant
  Fields gradient(const Field& f, const Real3& constant = {}) const;
  Field divergence(const Fields& v) const;
  /// I + ∇u, by rows.
  Fields jacobian(const Fields& u) const;
  Field jacobian_determinant(const Fields& u) const;

  /// Runs a kernel that takes ∇f + constant, without storing that.
  template <class Use>
  void with_gradient(const Field& f, const Real3& constant, const Use& use) const {
    const auto timed = f.engine().section("derivatives");
    const Halo halo(f, order / 2);
    with_radius([&](auto radius) {
      f.engine().run(kernels::WithGradient<decltype(radius)::value, Use>{halo.planes(), reciprocal(step),
                                                                         to_float(constant), use},
                     f.rows());
    });
  }
  /// Calls `action` with the stencil's radius, as a type.
  void with_radius(const auto& action) const {
    order == 2 ? action(std::integral_constant<int, 1>()) : action(std::integral_constant<int, 4>());
  }
};

}  // namespace pellucid
