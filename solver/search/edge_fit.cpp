#include "solver/search/edge_fit.hpp"

#include <numeric>

#include "solver/operators/arithmetic.hpp"
#include "solver/operators/derivatives.hpp"
#include "solver/search/edges.hpp"

namespace pellucid {

EdgeFit::EdgeFit(const SearchTarget& target, const Grid& grid, AffineSteps steps)
    : grid_(grid),
      steps_(std::move(steps)),
      edges_(pooled(target.edges, target.grid, grid, Boundary::kZero)),
      squares_(edge_product(edges_, edges_)),
      curvature_(make_fields(edges_[0].engine(), grid.shape, 6, 0)) {
  for (const Field& component : edges_) {
    const Fields& slope = slopes_.emplace_back(Derivatives{{1, 1, 1}, 2}.gradient(component));
    for (int a = 0; a < 3; ++a) {
      for (int b = a; b < 3; ++b)
        add_product(curvature_[kernels::symmetric_entry(a, b)], 1, slope[a], slope[b]);
    }
  }
}

// The misfit is ½ |S / α - T|², for the specimen's edges S and the atlas's T. The specimen shows the share α
// of them, by regression. Its other edges add only noise to the gradient (S / α - T) ∇T.
Forces EdgeFit::forces(const Fields& specimen, const Field& inside) const {
  constexpr double kLeastShare = 0.1;
  std::vector<Factors> products{{&squares_, &inside}};
  for (std::size_t k = 0; k < edges_.size(); ++k) products.push_back({&specimen[k], &edges_[k]});
  const std::vector<double> totals = sums(products);
  const double share = std::accumulate(totals.begin() + 1, totals.end(), 0.0) / (totals[0] + 1e-9);
  Forces forces{make_fields(edges_[0].engine(), grid_.shape, 3, 0), copy(curvature_)};
  for (std::size_t k = 0; k < edges_.size(); ++k) {
    const Field residual =
        combined(1 / std::max(share, kLeastShare), specimen[k], -1, product(edges_[k], inside));
    for_each_field(forces.g, [&](std::size_t a) {
      return kernels::Multiply{forces.g[a].data(), 1, residual.data(), slopes_[k][a].data(),
                               forces.g[a].data()};
    });
  }
  multiply(forces.h, inside);
  return forces;
}

Affine EdgeFit::refined(const PoseScan& specimen, const Affine& map, int steps) const {
  return steps_.refined(map, steps, [&](const Affine& now) {
    const ManyAffineSamples samples = specimen.edges_on(grid_, {&now, 1});
    return forces(samples.values, samples.inside[0]);
  });
}

}  // namespace pellucid
