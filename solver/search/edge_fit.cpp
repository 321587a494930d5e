#include "solver/search/edge_fit.hpp"

#include "solver/operators/arithmetic.hpp"
#include "solver/operators/derivatives.hpp"
#include "solver/search/edges.hpp"

namespace pellucid {

EdgeFit::EdgeFit(const SearchTarget& target, const Grid& grid, AffineSteps steps)
    : grid_(grid),
      steps_(std::move(steps)),
      edges_(pooled(target.edges, target.grid, grid, Boundary::kZero)),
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
Forces EdgeFit::forces(const AffineSamples& specimen) const {
  constexpr double kLeastShare = 0.1;
  const double share = sum(edge_product(specimen.values, edges_)) /
                       (dot(edge_product(edges_, edges_), specimen.inside) + 1e-9);
  Forces forces{make_fields(edges_[0].engine(), grid_.shape, 3, 0), {}};
  for (std::size_t k = 0; k < edges_.size(); ++k) {
    const Field residual = combined(1 / std::max(share, kLeastShare), specimen.values[k], -1,
                                    product(edges_[k], specimen.inside));
    for (int a = 0; a < 3; ++a) add_product(forces.g[a], 1, residual, slopes_[k][a]);
  }
  for (const Field& entry : curvature_) forces.h.push_back(product(entry, specimen.inside));
  return forces;
}

Affine EdgeFit::refined(const PoseScan& specimen, const Affine& map, int steps) const {
  return steps_.refined(map, steps, [&](const Affine& now) { return forces(specimen.edges_on(grid_, now)); });
}

}  // namespace pellucid
