#include "solver/search/affine_steps.hpp"

#include <numbers>

#include "solver/images/scale_limit.hpp"
#include "solver/operators/linear_system.hpp"
#include "solver/search/landmarks.hpp"

namespace pellucid {
namespace {

constexpr int kUnknowns = AffineEquations::kUnknowns;
/// The models overrate the curvature, so longer steps converge sooner.
constexpr double kOvershoot = 1.5;
/// In voxels: how far the images' gradients hold, and the move below which a map has settled.
constexpr double kLongestMove = 2.5, kSettledMove = 0.02;

/// Adds the prior ½ weight |E|² to the normal equations of a shift P, for the strain
/// E = (MᵀM / size² - I) / 2 + sym(P) without its trace. A thin piece would else be squeezed to fit anywhere.
void add_isotropy(const Affine& map, double weight, std::vector<double>& matrix, std::vector<double>& right) {
  const Matrix3 squares = multiply(transpose(map.linear), map.linear);
  const double trace = squares[0][0] + squares[1][1] + squares[2][2];
  for (int a = 0; a < 3; ++a) {
    for (int j = 0; j < 3; ++j) {
      const int row = 4 * a + j;
      right[row] -= weight * (squares[a][j] - (a == j ? trace / 3 : 0)) / (2 * trace / 3);
      matrix[row * kUnknowns + row] += weight / 2;
      matrix[row * kUnknowns + 4 * j + a] += weight / 2;
      for (int b = 0; a == j && b < 3; ++b) matrix[row * kUnknowns + 5 * b] -= weight / 3;
    }
  }
}

/// How far a shift moves the brain at most, taking the brain for a box.
double largest_move(const Affine& shift, const Real3& deviation) {
  double largest = 0;
  for (int a = 0; a < 3; ++a) {
    double move = std::abs(shift.offset[a]);
    for (int j = 0; j < 3; ++j) move += std::abs(shift.linear[a][j]) * std::numbers::sqrt3 * deviation[j];
    largest = std::max(largest, move);
  }
  return largest;
}

}  // namespace

AffineEquations AffineEquations::of(const Forces& forces, const Real3& centre) {
  const Field& any = forces.g[0];
  const std::vector<double> totals = any.engine().sum(
      kernels::AffineMoments{inputs<3>(forces.g), inputs<6>(forces.h), to_float(centre), any.planes().begin},
      any.rows(), kernels::AffineMoments::kTotals);
  std::vector<double> matrix(std::size_t{kUnknowns} * kUnknowns), right(kUnknowns);
  for (int row = 0; row < kUnknowns; ++row) {
    right[row] = -totals[row];
    for (int column = 0; column < kUnknowns; ++column) {
      const int j = row % 4, k = column % 4;
      matrix[row * kUnknowns + column] =
          totals[kUnknowns + 16 * kernels::symmetric_entry(row / 4, column / 4) + 4 * std::min(j, k) +
                 std::max(j, k)];
    }
  }
  return {matrix, right};
}

AffineSteps::AffineSteps(const Field& brain, const Grid& grid, double scale,
                         std::vector<Correspondence> landmarks, bool piece)
    : brain_(spread(brain)), grid_(grid), scale_(scale), landmarks_(std::move(landmarks)), piece_(piece) {}

Affine AffineSteps::newton_shift(const Affine& map, const Forces& forces) const {
  const Real3& centre = brain_.centre;
  auto [matrix, right] = AffineEquations::of(forces, centre);
  // Together, the landmarks weigh as much as the image.
  const double image_weight =
      (matrix[3 * kUnknowns + 3] + matrix[7 * kUnknowns + 7] + matrix[11 * kUnknowns + 11]) / 3;
  const Affine from_centre =
      Affine::translation({-centre[0], -centre[1], -centre[2]}) * grid_.index_from_um();
  for (const Correspondence& pair : landmarks_) {
    const Real3 at = from_centre(pair.atlas), wanted = from_centre(map.inverse()(pair.specimen));
    const std::array<double, 4> p{at[0], at[1], at[2], 1};
    const double weight =
        landmark_weight(pair, map, scale_) * (image_weight + 1) / static_cast<double>(landmarks_.size());
    for (int row = 0; row < kUnknowns; ++row) {
      right[row] += weight * p[row % 4] * (wanted[row / 4] - at[row / 4]);
      for (int k = 0; k < 4; ++k) matrix[row * kUnknowns + row / 4 * 4 + k] += weight * p[row % 4] * p[k];
    }
  }
  // The prior holds the strain as firmly as the image would, if it all lay this far out, in µm of a mouse.
  constexpr double kArmUm = 300, kArmOfPieceUm = 1200;
  add_isotropy(map,
               image_weight * std::pow((piece_ ? kArmOfPieceUm : kArmUm) * scale_ / grid_.spacing_um[0], 2),
               matrix, right);
  const std::vector<double> x = solve_symmetric(matrix, right);
  return {{{{x[0], x[1], x[2]}, {x[4], x[5], x[6]}, {x[8], x[9], x[10]}}}, {x[3], x[7], x[11]}};
}

Affine AffineSteps::refined(Affine map, int steps,
                            const std::function<Forces(const Affine&)>& forces_at) const {
  const Affine um_from_centre = grid_.um_from_index() * Affine::translation(brain_.centre);
  for (int step = 0; step < steps; ++step) {
    const Affine shift = newton_shift(map, forces_at(map));
    const double move = largest_move(shift, brain_.deviation);
    const double length = std::min(kOvershoot, kLongestMove / move);
    Affine update;
    for (int a = 0; a < 3; ++a) {
      update.offset[a] = length * shift.offset[a];
      for (int j = 0; j < 3; ++j) update.linear[a][j] += length * shift.linear[a][j];
    }
    const Affine next = map * um_from_centre * update * um_from_centre.inverse();
    if (!within_scale_limit(next)) break;
    map = next;
    if (move < kSettledMove) break;
  }
  return map;
}

}  // namespace pellucid
