#include "core/geometry/affine.hpp"

#include <cmath>
#include <numbers>

namespace pellucid {
namespace {

double cofactor(const Matrix3& a, int i, int j) {
  const int i1 = (i + 1) % 3, i2 = (i + 2) % 3, j1 = (j + 1) % 3, j2 = (j + 2) % 3;
  return a[i1][j1] * a[i2][j2] - a[i1][j2] * a[i2][j1];
}

}  // namespace

Matrix3 multiply(const Matrix3& a, const Matrix3& b) {
  const Matrix3 columns = transpose(b);
  return {multiply(columns, a[0]), multiply(columns, a[1]), multiply(columns, a[2])};
}

Real3 multiply(const Matrix3& a, const Real3& x) { return Affine{a, {}}(x); }

Matrix3 transpose(const Matrix3& a) {
  return {{{a[0][0], a[1][0], a[2][0]}, {a[0][1], a[1][1], a[2][1]}, {a[0][2], a[1][2], a[2][2]}}};
}

double determinant(const Matrix3& a) {
  return a[0][0] * cofactor(a, 0, 0) + a[0][1] * cofactor(a, 0, 1) + a[0][2] * cofactor(a, 0, 2);
}

// The eigenvalues of the symmetric AᵀA, by the trigonometric solution of its characteristic cubic.
Real3 singular_values(const Matrix3& a) {
  Matrix3 deviator = multiply(transpose(a), a);
  const double mean = (deviator[0][0] + deviator[1][1] + deviator[2][2]) / 3;
  double squares = 0;
  for (int i = 0; i < 3; ++i) {
    deviator[i][i] -= mean;
    for (const double entry : deviator[i]) squares += entry * entry;
  }
  const double spread = std::sqrt(squares / 6);
  const double cosine = spread > 1e-12 * mean ? determinant(deviator) / (2 * std::pow(spread, 3)) : 0;
  const double angle = std::acos(std::clamp(cosine, -1.0, 1.0)) / 3;
  Real3 values;
  for (int i = 0; i < 3; ++i) {
    values[i] = std::sqrt(std::max(0.0, mean + 2 * spread * std::cos(angle - 2 * std::numbers::pi * i / 3)));
  }
  return values;
}

Matrix3 rotation(const Real3& axis) {
  const double angle = std::hypot(axis[0], axis[1], axis[2]);
  Matrix3 turn = Affine{}.linear;
  if (angle == 0) return turn;
  const Real3 n{axis[0] / angle, axis[1] / angle, axis[2] / angle};
  const Matrix3 cross{{{0, -n[2], n[1]}, {n[2], 0, -n[0]}, {-n[1], n[0], 0}}};
  for (int i = 0; i < 3; ++i) {
    for (int j = 0; j < 3; ++j) {
      turn[i][j] =
          std::cos(angle) * turn[i][j] + std::sin(angle) * cross[i][j] + (1 - std::cos(angle)) * n[i] * n[j];
    }
  }
  return turn;
}

Affine Affine::scaling(const Real3& factors, const Real3& offset) {
  return {{{{factors[0], 0, 0}, {0, factors[1], 0}, {0, 0, factors[2]}}}, offset};
}

Affine Affine::operator*(const Affine& first) const {
  return {multiply(linear, first.linear), (*this)(first.offset)};
}

Affine Affine::inverse() const {
  const double volume = determinant(linear);
  Affine back;
  for (int i = 0; i < 3; ++i) {
    for (int j = 0; j < 3; ++j) back.linear[i][j] = cofactor(linear, j, i) / volume;
  }
  back.offset = multiply(back.linear, Real3{-offset[0], -offset[1], -offset[2]});
  return back;
}

}  // namespace pellucid
