#pragma once

#include <vector>

#include "core/geometry/box.hpp"

namespace pellucid::tiles {

/// Weighted linear least squares, where each equation has few of the unknowns.
class SparseFit {
 public:
  struct Term {
    Index unknown;
    double factor;
  };

  explicit SparseFit(Index unknowns) : unknowns_(unknowns) {}

  /// Asks that the sum of the terms be `value`, give or take `deviation`.
  void ask(const std::vector<Term>& terms, double value, double deviation);
  /// The equations must fix every unknown.
  std::vector<double> solve() const;

 private:
  struct Entry {
    Index equation;
    Term term;
  };

  Index unknowns_;
  std::vector<Entry> entries_;
  std::vector<double> values_;
};

/// The sum of the terms, given the unknowns.
double evaluate(const std::vector<SparseFit::Term>& terms, const std::vector<double>& unknowns);

}  // namespace pellucid::tiles
