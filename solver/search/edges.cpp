#include "solver/search/edges.hpp"

#include "solver/images/margins.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/operators/filter.hpp"
#include "solver/operators/statistics.hpp"

namespace pellucid {
namespace {

/// In voxels. Slopes broader than this come from the light, and edges are judged against others this near.
constexpr double kSurroundings = 2.5;

/// Central differences, in brightness per voxel of the first axis.
Field slope_along(int axis, const Field& image, const Grid& grid) {
  return AxisFilter::slope(image.engine(), axis, grid.shape[axis],
                           grid.spacing_um[0] / grid.spacing_um[axis])(image);
}

}  // namespace

Fields edges_of(const Field& image, const Field& usable, const Grid& grid) {
  const double voxel_um = std::cbrt(grid.voxel_volume_um3());
  const Grid coarse = halved(grid);
  const double width_um = kSurroundings * voxel_um;
  const Resampler shrink(image.engine(), grid, coarse, {width_um, width_um, width_um}, Boundary::kIgnored);
  const Resampler widen(image.engine(), coarse, grid, {}, Boundary::kIgnored);
  const Field weight = eroded(usable, grid, 2 * voxel_um / 3);
  const Field near = shrink(weight);
  const auto local_mean = [&](const Field& field) {
    return widen(quotient(shrink(product(field, weight)), near, 1e-4));
  };

  const Field detail = combined(1, image, -1, local_mean(image));
  Fields gradient;
  for (int axis = 0; axis < 3; ++axis) gradient.push_back(slope_along(axis, detail, grid));
  Field squares = edge_product(gradient, gradient);
  // An edge counts as faint below these shares of the mean square slope, nearby and overall.
  constexpr double kFaintNearby = 0.3, kFaintOverall = 0.03;
  const std::vector<double> totals = sums({{&squares, &weight}, {&weight}});
  const double floor = kFaintOverall * totals[0] / (totals[1] + 1) + 1e-20;
  add_to(squares, kFaintNearby, local_mean(squares));
  const Field per_square = quotient(weight.copy(), squares, floor);

  Fields edges = make_fields(image.engine(), grid.shape, kernels::kEdgeComponents);
  image.engine().run(
      kernels::EdgeTensor{outputs<kernels::kEdgeComponents>(edges), inputs<3>(gradient), per_square.data()},
      image.rows());
  return edges;
}

Field edge_product(const Fields& a, const Fields& b) {
  Field total = product(a[0], b[0]);
  for (std::size_t k = 1; k < a.size(); ++k) add_product(total, 1, a[k], b[k]);
  return total;
}

Fields correlations(const Fourier& fourier, std::span<const Field> a, std::span<const Field> b) {
  Spectrum cross = make_fields(a[0], b.size() / a.size());
  Launch pairs = cross[0].rows();
  pairs.extent[2] /= 2;
  for (std::size_t k = 0; k < a.size(); ++k) {
    a[0].engine().run_each(
        cross.size(),
        [&](std::size_t run) {
          return kernels::AddCrossSpectrum{cross[run].data(), a[k].data(), b[run * a.size() + k].data(),
                                           k == 0};
        },
        pairs);
  }
  return fourier.inverse(cross);
}

void turn(Fields& edges, const std::vector<Matrix3>& rotations, const Fields& weights) {
  for_each_field(weights, [&](std::size_t run) {
    // New component j is ⟨T, R E_j Rᵀ⟩, and the basis tensors E_j are made of the pairs of axes.
    const Matrix3 axis = transpose(rotations[run]), unit = Affine().linear;
    kernels::TurnEdges kernel{
        outputs<kernels::kEdgeComponents>(std::span(edges).subspan(run * kernels::kEdgeComponents)),
        weights[run].data(),
        {}};
    for (int a = 0; a < 3; ++a) {
      for (int b = 0; b < 3; ++b) {
        const auto entry = kernels::traceless(unit[a], unit[b]), image = kernels::traceless(axis[a], axis[b]);
        for (int j = 0; j < kernels::kEdgeComponents; ++j) {
          for (int k = 0; k < kernels::kEdgeComponents; ++k)
            kernel.m[j][k] += static_cast<float>(entry[j] * image[k]);
        }
      }
    }
    return kernel;
  });
}

}  // namespace pellucid
