#pragma once

#include <cmath>

#include "core/geometry/box.hpp"

namespace pellucid {

/// Rows of a 3 x 3 matrix.
using Matrix3 = std::array<Real3, 3>;

Matrix3 multiply(const Matrix3& a, const Matrix3& b);
Real3 multiply(const Matrix3& a, const Real3& x);
Matrix3 transpose(const Matrix3& a);
double determinant(const Matrix3& a);
/// How far the matrix stretches along its principal axes, largest first.
Real3 singular_values(const Matrix3& a);
/// The rotation about `axis` by its length in radians.
Matrix3 rotation(const Real3& axis);

inline double distance_between(const Real3& a, const Real3& b) {
  return std::hypot(a[0] - b[0], a[1] - b[1], a[2] - b[2]);
}

/// x -> linear x + offset. Name one `b_from_a`, so that `c_from_b * b_from_a` reads as what it is.
struct Affine {
  Matrix3 linear{{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};
  Real3 offset{};

  static Affine scaling(const Real3& factors, const Real3& offset = {});
  static Affine translation(const Real3& offset) { return scaling({1, 1, 1}, offset); }

  Real3 operator()(const Real3& x) const {
    Real3 y = offset;
    for (int i = 0; i < 3; ++i) y[i] += linear[i][0] * x[0] + linear[i][1] * x[1] + linear[i][2] * x[2];
    return y;
  }
  Affine operator*(const Affine& first) const;
  Affine inverse() const;
};

}  // namespace pellucid
