#pragma once

#include "solver/kernels/kernel.hpp"

/// The kernels of the search by edges. An edge of unit normal n is the tensor n nᵀ - I/3, which has no sign
/// and averages to zero over all directions.
namespace pellucid::kernels {

/// The components of a symmetric tensor without trace.
inline constexpr int kEdgeComponents = 5;

/// The components of the symmetric, traceless part of a bᵀ, in an orthonormal basis.
template <class T>
PELLUCID_KERNEL std::array<T, kEdgeComponents> traceless(const std::array<T, 3>& a,
                                                         const std::array<T, 3>& b) {
  constexpr T kRootHalf = 0.70710678F, kRootSixth = 0.40824829F;
  return {kRootHalf * (a[0] * b[0] - a[1] * b[1]), kRootSixth * (2 * a[2] * b[2] - a[0] * b[0] - a[1] * b[1]),
          kRootHalf * (a[0] * b[1] + a[1] * b[0]), kRootHalf * (a[0] * b[2] + a[2] * b[0]),
          kRootHalf * (a[1] * b[2] + a[2] * b[1])};
}

/// out = weight · traceless(g gᵀ)
struct EdgeTensor {
  Out<kEdgeComponents> out;
  In<3> g;
  const float* weight;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    row.each([&](Index i) {
      const Float3 gradient{g[0][i], g[1][i], g[2][i]};
      const std::array<float, kEdgeComponents> tensor = traceless(gradient, gradient);
      for (int k = 0; k < kEdgeComponents; ++k) out[k][i] = weight[i] * tensor[k];
    });
  }
};

/// t = weight · M t
struct TurnEdges {
  Out<kEdgeComponents> t;
  const float* weight;
  std::array<std::array<float, kEdgeComponents>, kEdgeComponents> m;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    row.each([&](Index i) {
      std::array<float, kEdgeComponents> before{};
      for (int k = 0; k < kEdgeComponents; ++k) before[k] = weight[i] * t[k][i];
      for (int j = 0; j < kEdgeComponents; ++j) {
        t[j][i] = m[j][0] * before[0] + m[j][1] * before[1] + m[j][2] * before[2] + m[j][3] * before[3] +
                  m[j][4] * before[4];
      }
    });
  }
};

/// out += a · conjugate(b), or `=` for the `first` term, for spectra. Launched over pairs of columns.
struct AddCrossSpectrum {
  float* out;
  const float *a, *b;
  bool first = false;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    if (first) row.each([&](Index i) { out[2 * i] = out[2 * i + 1] = 0; });
    row.each([&](Index i) {
      const Index real = 2 * i, imaginary = 2 * i + 1;
      out[real] += a[real] * b[real] + a[imaginary] * b[imaginary];
      out[imaginary] += a[imaginary] * b[real] - a[real] * b[imaginary];
    });
  }
};

}  // namespace pellucid::kernels
