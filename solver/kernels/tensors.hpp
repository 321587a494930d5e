#pragma once

#include "solver/kernels/kernel.hpp"

/// Pointwise algebra of vectors and 3 x 3 matrices. A symmetric one is six fields: zz, yy, xx, zy, zx, yx.
namespace pellucid::kernels {

PELLUCID_KERNEL constexpr int symmetric_entry(int a, int b) { return a == b ? a : 2 + a + b; }

struct Matrix {
  std::array<Float3, 3> m;

  PELLUCID_KERNEL static Matrix load(const In<9>& f, Index i) {
    return {{{{f[0][i], f[1][i], f[2][i]}, {f[3][i], f[4][i], f[5][i]}, {f[6][i], f[7][i], f[8][i]}}}};
  }
  template <class Pointer>
  PELLUCID_KERNEL static Matrix load(const std::array<Pointer, 6>& f, Index i) {
    return {{{{f[0][i], f[3][i], f[4][i]}, {f[3][i], f[1][i], f[5][i]}, {f[4][i], f[5][i], f[2][i]}}}};
  }
  PELLUCID_KERNEL Float3 operator*(const Float3& v) const {
    const auto dot = [&](const Float3& r) { return r[0] * v[0] + r[1] * v[1] + r[2] * v[2]; };
    return {dot(m[0]), dot(m[1]), dot(m[2])};
  }
  PELLUCID_KERNEL static Float3 cross(const Float3& a, const Float3& b) {
    return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
  }
  /// The determinant times the inverse's transpose.
  PELLUCID_KERNEL Matrix cofactors() const {
    return {{cross(m[1], m[2]), cross(m[2], m[0]), cross(m[0], m[1])}};
  }
  PELLUCID_KERNEL float determinant() const { return (*this * cross(m[1], m[2]))[0]; }
  PELLUCID_KERNEL Matrix transposed() const {
    return {{{{m[0][0], m[1][0], m[2][0]}, {m[0][1], m[1][1], m[2][1]}, {m[0][2], m[1][2], m[2][2]}}}};
  }
  /// Stores scale · M S Mᵀ.
  PELLUCID_KERNEL void store_congruent(const Matrix& s, float scale, const Out<6>& out, Index i) const {
    const Float3 z = *this * (s * m[0]), y = *this * (s * m[1]), x = *this * (s * m[2]);
    out[0][i] = scale * z[0];
    out[1][i] = scale * y[1];
    out[2][i] = scale * x[2];
    out[3][i] = scale * z[1];
    out[4][i] = scale * z[2];
    out[5][i] = scale * y[2];
  }
};

/// Runs `use` with a stored gradient. See WithGradient for one that is not.
PELLUCID_KERNEL void with_stored_gradient(const auto& use, const In<3>& gradient, const auto& row) {
  use.with_gradient([&](const auto& body) {
    row.each([&](Index i) { body(i, Float3{gradient[0][i], gradient[1][i], gradient[2][i]}); });
  });
}

/// out = base + scale · x·y, where `base` may be absent
struct AddDot {
  float* out;
  const float* base;
  float scale;
  In<3> x, y;

  /// Passes to `each` what is to be done with y at one voxel.
  PELLUCID_KERNEL void with_gradient(const auto& each) const {
    const auto dot = [&](Index i, const Float3& v) {
      return scale * (x[0][i] * v[0] + x[1][i] * v[1] + x[2][i] * v[2]);
    };
    if (base == nullptr) {
      each([&](Index i, const Float3& v) { out[i] = dot(i, v); });
    } else {
      each([&](Index i, const Float3& v) { out[i] = base[i] + dot(i, v); });
    }
  }
  PELLUCID_KERNEL void operator()(const auto& row) const { with_stored_gradient(*this, y, row); }
};

/// λ = λ · growth, where there is a growth; then integral += weight · λ ∇m, or `=` for the `first` term
struct AdjointStep {
  float* lambda;
  const float* growth;
  In<3> gradient;
  Out<3> integral;
  float weight;
  bool first;

  /// Passes to `each` what is to be done with ∇m at one voxel.
  PELLUCID_KERNEL void with_gradient(const auto& each) const {
    const auto step = [&](auto grows, auto adds) {
      each([&](Index i, const Float3& slope) {
        if constexpr (decltype(grows)::value) lambda[i] *= growth[i];
        const float share = weight * lambda[i];
        for (int a = 0; a < 3; ++a)
          integral[a][i] = decltype(adds)::value ? integral[a][i] + share * slope[a] : share * slope[a];
      });
    };
    constexpr std::true_type kYes;
    constexpr std::false_type kNo;
    if (growth == nullptr) {
      first ? step(kNo, kNo) : step(kNo, kYes);
    } else {
      first ? step(kYes, kNo) : step(kYes, kYes);
    }
  }
  PELLUCID_KERNEL void operator()(const auto& row) const { with_stored_gradient(*this, gradient, row); }
};

/// v = S v
struct MultiplySymmetric {
  In<6> s;
  Out<3> v;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    row.each([&](Index i) {
      const Float3 product = Matrix::load(s, i) * Float3{v[0][i], v[1][i], v[2][i]};
      for (int a = 0; a < 3; ++a) v[a][i] = product[a];
    });
  }
};

/// out = Jᵀ S J
struct PullBack {
  In<9> jacobian;
  In<6> s;
  Out<6> out;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    row.each([&](Index i) {
      Matrix::load(jacobian, i).transposed().store_congruent(Matrix::load(s, i), 1, out, i);
    });
  }
};

struct Determinant {
  In<9> jacobian;
  float* out;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    row.each([&](Index i) { out[i] = Matrix::load(jacobian, i).determinant(); });
  }
};

/// How much a density grows over one time step: 1 + Δt/2 (d[Y] + d + Δt d[Y] d), for d = ∇·v.
struct DensityGrowth {
  float* out;
  const float* d;
  const float* d_at_y;
  float dt;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    row.each([&](Index i) { out[i] = 1 + dt / 2 * (d_at_y[i] + d[i] + dt * d_at_y[i] * d[i]); });
  }
};

/// Rewrites the model g·ξ + ½ ξᵀ H ξ of a shift ξ of the atlas as ½ (u' - target)ᵀ W (u' - target) of the
/// displacement u' = u + J ξ. The target replaces g, and W replaces H.
///
/// H is first damped by |g| / reach, so that no node asks to move further than `reach`.
struct CompleteSquare {
  Out<3> g;
  Out<6> h;
  In<3> u;
  In<9> jacobian;
  float reach;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    row.each([&](Index i) {
      const Float3 force{g[0][i], g[1][i], g[2][i]};
      Matrix damped = Matrix::load(h, i);
      const float trace = damped.m[0][0] + damped.m[1][1] + damped.m[2][2];
      const float pull = std::sqrt(force[0] * force[0] + force[1] * force[1] + force[2] * force[2]);
      // The other two terms keep the inverse within single precision.
      const float damping = pull / reach + 5e-3F * trace + 1e-6F;
      for (int a = 0; a < 3; ++a) damped.m[a][a] += damping;
      const Matrix j = Matrix::load(jacobian, i);
      const Float3 step = j * (damped.cofactors() * force);
      const float per_determinant = 1 / damped.determinant(), volume = greatest(j.determinant(), 0.05F);
      for (int a = 0; a < 3; ++a) g[a][i] = u[a][i] - per_determinant * step[a];
      j.cofactors().store_congruent(damped, 1 / (volume * volume), h, i);
    });
  }
};

/// The normal equations of an affine shift ξ = P p, p = (z, y, x, 1) in voxels from `centre`.
/// Totals 4 a + j: Σ g_a p_j. Totals 12 + 16 e + 4 j + k, for j <= k: Σ H_e p_j p_k.
struct AffineMoments {
  static constexpr Index kTotals = 12 + 6 * 16;
  In<3> g;
  In<6> h;
  Float3 centre;
  Index first_plane;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    const std::array<float, 4> across{static_cast<float>(first_plane + row.z) - centre[0],
                                      static_cast<float>(row.y) - centre[1], 1, 1};
    const auto x = [&](Index i) { return static_cast<float>(static_cast<int>(i - row.start)) - centre[2]; };
    // Within a row only x varies, so a field needs one pass for each power of x.
    constexpr std::array kOthers{0, 1, 3};
    for (int a = 0; a < 3; ++a) {
      row.total([&](Index i) { return g[a][i]; },
                [&](float sum) {
                  for (const int j : kOthers) row.add(4 * a + j, across[j] * sum);
                });
      row.sum(4 * a + 2, [&](Index i) { return g[a][i] * x(i); });
    }
    for (int e = 0; e < 6; ++e) {
      const auto entry = [&](int j, int k) { return 12 + 16 * e + (j < k ? 4 * j + k : 4 * k + j); };
      row.total([&](Index i) { return h[e][i]; },
                [&](float sum) {
                  for (const int j : kOthers) {
                    for (const int k : kOthers) {
                      if (j <= k) row.add(entry(j, k), across[j] * across[k] * sum);
                    }
                  }
                });
      row.total([&](Index i) { return h[e][i] * x(i); },
                [&](float sum) {
                  for (const int j : kOthers) row.add(entry(j, 2), across[j] * sum);
                });
      row.sum(entry(2, 2), [&](Index i) { return h[e][i] * x(i) * x(i); });
    }
  }
};

}  // namespace pellucid::kernels
