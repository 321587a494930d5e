#include "core/files/nifti_header.hpp"

#include <algorithm>

namespace pellucid::nifti {
namespace {

/// Below this, a² is the rounding of a stored half turn.
constexpr double kLeastRealPartSquared = 1e-7;
/// Each doubles the digits, once near.
constexpr int kPolarIterations = 20;

void scale_column(Matrix3& matrix, int column, double factor) {
  for (Real3& row : matrix) row[column] *= factor;
}

/// Newton's iteration for the polar decomposition: M <- (M + M⁻ᵀ) / 2.
Matrix3 nearest_orthogonal(Matrix3 m) {
  for (int iteration = 0; iteration < kPolarIterations; ++iteration) {
    const Matrix3 inverse = Affine{m}.inverse().linear;
    for (int i = 0; i < 3; ++i) {
      for (int j = 0; j < 3; ++j) m[i][j] = (m[i][j] + inverse[j][i]) / 2;
    }
  }
  return m;
}

}  // namespace

Qform Qform::nearest_to(Matrix3 steps) {
  for (int j = 0; j < 3; ++j) scale_column(steps, j, 1 / std::hypot(steps[0][j], steps[1][j], steps[2][j]));
  const double handedness = determinant(steps) < 0 ? -1 : 1;
  scale_column(steps, 2, handedness);
  const Matrix3 r = nearest_orthogonal(steps);
  // 4 q qᵀ, for q = (a, b, c, d). Its row with the largest diagonal gives q most exactly.
  const std::array<std::array<double, 4>, 4> products{{
      {1 + r[0][0] + r[1][1] + r[2][2], r[2][1] - r[1][2], r[0][2] - r[2][0], r[1][0] - r[0][1]},
      {r[2][1] - r[1][2], 1 + r[0][0] - r[1][1] - r[2][2], r[0][1] + r[1][0], r[0][2] + r[2][0]},
      {r[0][2] - r[2][0], r[0][1] + r[1][0], 1 - r[0][0] + r[1][1] - r[2][2], r[1][2] + r[2][1]},
      {r[1][0] - r[0][1], r[0][2] + r[2][0], r[1][2] + r[2][1], 1 - r[0][0] - r[1][1] + r[2][2]},
  }};
  const int best = std::ranges::max(std::array{0, 1, 2, 3}, {}, [&](int k) { return products[k][k]; });
  const auto& row = products[best];
  const double scale = (row[0] < 0 ? -1 : 1) / (2 * std::sqrt(row[best]));
  return {{scale * row[1], scale * row[2], scale * row[3]}, handedness};
}

Matrix3 Qform::directions() const {
  const double length = std::hypot(quaternion[0], quaternion[1], quaternion[2]);
  const bool half_turn = 1 - length * length < kLeastRealPartSquared;
  const double a = half_turn ? 0 : std::sqrt(1 - length * length), divisor = half_turn ? length : 1;
  const double b = quaternion[0] / divisor, c = quaternion[1] / divisor, d = quaternion[2] / divisor;
  Matrix3 r{{{a * a + b * b - c * c - d * d, 2 * (b * c - a * d), 2 * (b * d + a * c)},
             {2 * (b * c + a * d), a * a + c * c - b * b - d * d, 2 * (c * d - a * b)},
             {2 * (b * d - a * c), 2 * (c * d + a * b), a * a + d * d - b * b - c * c}}};
  scale_column(r, 2, handedness);
  return r;
}

}  // namespace pellucid::nifti
