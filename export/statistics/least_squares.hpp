#pragma once

#include <numeric>
#include <span>
#include <vector>

#include "core/geometry/box.hpp"

/// The dense algebra of linear models. Columns may depend on each other throughout.
namespace pellucid::study {

using Column = std::vector<double>;

inline double sum_of_products(const Column& a, const Column& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

struct Regression {
  std::vector<double> coefficients;
  double residual_variance;
};
Regression regress(const std::vector<Column>& columns, const Column& y);

/// All that some columns can add up to.
class ColumnSpace {
 public:
  /// Rows that are not `present` count as zero. Empty is all.
  explicit ColumnSpace(std::vector<Column> columns, const std::vector<bool>& present = {});

  /// Orthonormal.
  const std::vector<Column>& basis() const { return basis_; }
  Index rank() const { return std::ssize(basis_); }
  /// Turns values, which are zero in absent rows, into their residuals.
  void remove_from(Column& y) const;
  /// The weights of the rows with which least squares estimates this mixture of the columns' coefficients.
  /// Empty if the columns leave that open.
  Column weights_for(const Column& contrast) const;

 private:
  std::vector<Column> columns_, basis_;
};

/// product = left × right, for matrices that are stored column by column. `inner` is the left one's columns.
void multiply(std::span<const float> left, std::span<const float> right, Index inner,
              std::span<float> product);

}  // namespace pellucid::study
