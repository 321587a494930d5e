#pragma once

#include "solver/kernels/kernel.hpp"

/// The updates of conjugate gradients. They read their dot products on the device, so the host need not wait.
namespace pellucid::kernels {

/// A dot product of two vectors, as its three components' totals.
struct DotProduct {
  const double* parts;
  PELLUCID_KERNEL double value() const { return parts[0] + parts[1] + parts[2]; }
};

/// x += α p and r -= α q, for α = r·z / p·q. Once |r|² is down to `enough`, or if p·q is not positive, α is
/// 0.
struct ConjugateStep {
  float *x, *r;
  const float *p, *q;
  DotProduct rr, rz, pq;
  DotProduct first_rr;
  double enough;  ///< as a share of `first_rr`
  PELLUCID_KERNEL void operator()(const auto& row) const {
    if (rr.value() <= enough * first_rr.value() || !(pq.value() > 0)) return;
    const auto alpha = static_cast<float>(rz.value() / pq.value());
    row.each([&](Index i) {
      x[i] += alpha * p[i];
      r[i] -= alpha * q[i];
    });
  }
};

/// p = z + β p, for β = r·z over the last r·z
struct ConjugateDirection {
  float* p;
  const float* z;
  DotProduct rz, last_rz;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    const auto beta = static_cast<float>(last_rz.value() > 0 ? rz.value() / last_rz.value() : 0);
    assign(row, p, [&](Index i) { return z[i] + beta * p[i]; });
  }
};

}  // namespace pellucid::kernels
