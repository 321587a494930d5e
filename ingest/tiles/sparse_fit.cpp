#include "ingest/tiles/sparse_fit.hpp"

#include <Eigen/SparseCholesky>

#include "core/runtime/error.hpp"

namespace pellucid::tiles {

void SparseFit::ask(const std::vector<Term>& terms, double value, double deviation) {
  for (const Term& term : terms)
    entries_.push_back({std::ssize(values_), {term.unknown, term.factor / deviation}});
  values_.push_back(value / deviation);
}

std::vector<double> SparseFit::solve() const {
  using Matrix = Eigen::SparseMatrix<double, Eigen::ColMajor, Index>;
  std::vector<Eigen::Triplet<double, Index>> triplets;
  triplets.reserve(entries_.size());
  for (const Entry& entry : entries_)
    triplets.emplace_back(entry.equation, entry.term.unknown, entry.term.factor);
  Matrix equations(std::ssize(values_), unknowns_);
  equations.setFromTriplets(triplets.begin(), triplets.end());
  const Eigen::SimplicialLDLT<Matrix> normal(equations.transpose() * equations);
  const Eigen::VectorXd solution = normal.solve(
      equations.transpose() * Eigen::Map<const Eigen::VectorXd>(values_.data(), std::ssize(values_)));
  if (normal.info() != Eigen::Success || !solution.allFinite())
    throw Error("The tiles' equations have no solution.");
  return {solution.data(), solution.data() + unknowns_};
}

double evaluate(const std::vector<SparseFit::Term>& terms, const std::vector<double>& unknowns) {
  double sum = 0;
  for (const SparseFit::Term& term : terms) sum += term.factor * unknowns[term.unknown];
  return sum;
}

}  // namespace pellucid::tiles
