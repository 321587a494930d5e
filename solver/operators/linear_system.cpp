#include "solver/operators/linear_system.hpp"

#include <Eigen/Cholesky>

namespace pellucid {

std::vector<double> solve_symmetric(std::vector<double> matrix, std::vector<double> right) {
  const auto n = static_cast<Eigen::Index>(right.size());
  Eigen::Map<Eigen::MatrixXd> a(matrix.data(), n, n);
  Eigen::Map<Eigen::VectorXd> x(right.data(), n);
  x = a.ldlt().solve(x).eval();
  return right;
}

}  // namespace pellucid
