#include "export/statistics/least_squares.hpp"

// Callers bring their own threads.
#define EIGEN_DONT_PARALLELIZE
#include <Eigen/QR>

namespace pellucid::study {
namespace {

/// Of a column of length one: the part outside the others under which it depends on them. R's lm has the
/// same.
constexpr double kDependent = 1e-7;

/// Of columns that are scaled to length one, so that their units do not decide their rank.
struct Decomposition {
  explicit Decomposition(const std::vector<Column>& columns) : scales(std::ssize(columns)) {
    Eigen::MatrixXd matrix(std::ssize(columns.at(0)), std::ssize(columns));
    for (Index j = 0; j < matrix.cols(); ++j) {
      const Eigen::Map<const Eigen::VectorXd> column(columns[j].data(), matrix.rows());
      scales[j] = column.norm() > 0 ? 1 / column.norm() : 1;
      matrix.col(j) = scales[j] * column;
    }
    qr.setThreshold(kDependent).compute(matrix);
  }

  Eigen::VectorXd scales;
  Eigen::ColPivHouseholderQR<Eigen::MatrixXd> qr;
};

}  // namespace

Regression regress(const std::vector<Column>& columns, const Column& y) {
  const auto [scales, qr] = Decomposition(columns);
  const Index rank = qr.rank(), degrees = std::ssize(y) - rank;
  Eigen::MatrixXd turned = Eigen::Map<const Eigen::VectorXd>(y.data(), std::ssize(y));
  turned.applyOnTheLeft(qr.householderQ().transpose());
  // Eigen's own `solve` ignores the threshold, and would give dependent columns huge coefficients.
  const Eigen::VectorXd kept =
      qr.matrixR().topLeftCorner(rank, rank).triangularView<Eigen::Upper>().solve(turned.col(0).head(rank));
  Regression found{std::vector<double>(columns.size()),
                   turned.col(0).tail(degrees).squaredNorm() / static_cast<double>(degrees)};
  for (Index k = 0; k < rank; ++k) {
    const Index j = qr.colsPermutation().indices()[k];
    found.coefficients[j] = kept[k] * scales[j];
  }
  return found;
}

ColumnSpace::ColumnSpace(std::vector<Column> columns, const std::vector<bool>& present)
    : columns_(std::move(columns)) {
  if (columns_.empty()) return;
  for (Column& column : columns_) {
    for (std::size_t row = 0; row < present.size(); ++row) column[row] = present[row] ? column[row] : 0;
  }
  const auto [scales, qr] = Decomposition(columns_);
  Eigen::MatrixXd q = Eigen::MatrixXd::Identity(qr.rows(), qr.rank());
  q.applyOnTheLeft(qr.householderQ());
  for (Index j = 0; j < q.cols(); ++j) basis_.emplace_back(q.col(j).begin(), q.col(j).end());
}

void ColumnSpace::remove_from(Column& y) const {
  for (const Column& q : basis_) {
    const double along = sum_of_products(q, y);
    for (std::size_t row = 0; row < y.size(); ++row) y[row] -= along * q[row];
  }
}

Column ColumnSpace::weights_for(const Column& contrast) const {
  if (basis_.empty()) return {};
  // The weights are w = Q a, with X' w = c. Each of those equations is divided by its column's length.
  std::vector<Column> overlaps(basis_.size(), Column(columns_.size()));
  Column wanted = contrast;
  for (std::size_t j = 0; j < columns_.size(); ++j) {
    const double length = std::sqrt(sum_of_products(columns_[j], columns_[j]));
    if (length == 0) continue;
    wanted[j] /= length;
    for (std::size_t k = 0; k < basis_.size(); ++k)
      overlaps[k][j] = sum_of_products(basis_[k], columns_[j]) / length;
  }
  const std::vector<double> a = regress(overlaps, wanted).coefficients;
  Column weights(columns_[0].size()), missed = wanted;
  for (std::size_t k = 0; k < basis_.size(); ++k) {
    for (std::size_t row = 0; row < weights.size(); ++row) weights[row] += a[k] * basis_[k][row];
    for (std::size_t j = 0; j < missed.size(); ++j) missed[j] -= a[k] * overlaps[k][j];
  }
  const bool is_met =
      sum_of_products(missed, missed) <= kDependent * kDependent * sum_of_products(wanted, wanted);
  return is_met ? weights : Column();
}

void multiply(std::span<const float> left, std::span<const float> right, Index inner,
              std::span<float> product) {
  const Index rows = std::ssize(left) / inner, columns = std::ssize(right) / inner;
  using Given = Eigen::Map<const Eigen::MatrixXf>;
  Eigen::Map<Eigen::MatrixXf>(product.data(), rows, columns).noalias() =
      Given(left.data(), rows, inner) * Given(right.data(), inner, columns);
}

}  // namespace pellucid::study
