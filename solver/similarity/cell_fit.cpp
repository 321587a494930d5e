#include "solver/similarity/cell_fit.hpp"

#include <bit>

#include "solver/operators/arithmetic.hpp"
#include "solver/operators/linear_system.hpp"
#include "solver/operators/statistics.hpp"

namespace pellucid {
namespace {

using kernels::moment_of;

/// Of the mean squared residual: keeps a blank background from outweighing the tissue.
constexpr double kVarianceFloor = 0.8, kVarianceFloorOfUnlike = 1.5;
/// The specimen's part in the force's gradient. Half converges soonest, but whatever of an unlike image the
/// atlas cannot explain then pushes the map away from it, and out through a piece's faces.
constexpr float kSpecimenShare = 0.5F, kSpecimenShareOfUnlike = 0.15F;
/// A feature whose variance in a window is below this takes its coefficient from the whole image.
constexpr float kFeatureRidge = 2e-3F, kConstantRidge = 1e-5F;

/// The largest power of two that keeps the cells about a window wide. A cell has more voxels than moments.
Index cell_size(const Grid& grid, double window_um, std::size_t features) {
  const double voxels = window_um / std::cbrt(grid.voxel_volume_um3());
  return static_cast<Index>(
      std::bit_floor(static_cast<std::size_t>(std::max(features > 1 ? 4.0 : 2.0, voxels * 1.4))));
}

/// The planes of some rows of cells that a part of the voxels lies in.
struct TouchedRows {
  TouchedRows(Fields& rows, Index cell, const kernels::CellPlanes& part)
      : rows(rows),
        planes(intersect(rows[0].planes(), {part.planes.begin / cell, ceil_div(part.planes.end, cell)})) {}

  template <std::size_t N>
  kernels::Out<N> outputs(std::size_t first) const {
    kernels::Out<N> pointers{};
    for (std::size_t k = 0; k < std::min(N, rows.size() - first); ++k)
      pointers[k] = rows[first + k].data() + skipped() * rows[0].area();
    return pointers;
  }
  Launch launch(const Range* columns) const {
    const Index3& shape = rows[0].shape();
    return {{planes.size(), shape[1], shape[2]},
            columns == nullptr ? nullptr : columns + skipped() * shape[1]};
  }
  Index skipped() const { return planes.size() == 0 ? 0 : planes.begin - rows[0].planes().begin; }

  Fields& rows;
  Range planes;
};

AxisFilter cell_means(Engine& engine, const Grid& grid, Index cell) {
  return AxisFilter::cell_sums(engine, 2, grid.shape[2], cell, std::pow(cell, -3));
}

AxisFilter linear_from_cells(Engine& engine, const Grid& grid, Index cell) {
  const double stride = 1 / static_cast<double>(cell);
  return AxisFilter::gaussian(engine, 2,
                              {ceil_div(grid.shape[2], cell), grid.shape[2], (stride - 1) / 2, stride}, 0,
                              Boundary::kPeriodic);
}

/// One least-squares fit to the whole image.
std::vector<double> global_fit(const Fields& moments, int unknowns) {
  std::vector<Factors> each;
  for (const Field& moment : moments) each.push_back({&moment});
  const std::vector<double> totals = sums(each);
  const auto mean_of = [&](int j, int k) {
    return totals[moment_of(j, k)] / static_cast<double>(voxel_count(moments[0].shape()));
  };
  std::vector<double> matrix(static_cast<std::size_t>(unknowns) * unknowns), right(unknowns);
  for (int j = 0; j < unknowns; ++j) {
    right[j] = mean_of(unknowns, j);
    for (int k = 0; k <= j; ++k) matrix[j * unknowns + k] = matrix[k * unknowns + j] = mean_of(j, k);
    matrix[j * unknowns + j] += 1e-6;
  }
  return solve_symmetric(matrix, right);
}

}  // namespace

CellFit::CellFit(Engine& engine, const Grid& grid, std::size_t features, double window_um, Index force_cell,
                 std::optional<bool> unlike)
    : engine_(engine),
      shape_(grid.shape),
      terms_(static_cast<int>(features) + 2),
      unlike_(unlike.value_or(features > 1)),
      cell_(cell_size(grid, window_um, features)),
      force_cell_(force_cell),
      cells_(cells_of(grid, cell_)),
      to_cells_(cell_means(engine, grid, cell_)),
      to_force_cells_(cell_means(engine, grid, force_cell)),
      from_cells_(linear_from_cells(engine, grid, cell_)),
      window_(engine, cells_, cells_, {window_um, window_um, window_um}, Boundary::kZero),
      cells_to_force_cells_(engine, cells_, cells_of(grid, force_cell), {}, Boundary::kIgnored) {}

Index3 CellFit::rows_of_cells(Index cell) const {
  return {ceil_div(shape_[0], cell), ceil_div(shape_[1], cell), shape_[2]};
}

CellFit::Widened CellFit::widened(std::span<const Field> cells, const Halo::Wanted& voxels) const {
  Fields fields = from_cells_(cells);
  Halo halo(fields, [&](int rank) {
    const Range planes = voxels(rank);
    return planes.size() == 0 ? Range{} : Range{planes.begin / cell_ - 1, (planes.end - 1) / cell_ + 2};
  });
  return {std::move(fields), std::move(halo)};
}

void CellFit::predict(const Widened& coefficients, const Fields& features, Field& f,
                      const Range* columns) const {
  kernels::Predict kernel{
      {}, inputs<kernels::kMostFeatures>(features), terms_ - 2, f.data(), cell_, f.planes().begin};
  for (std::size_t k = 0; k < coefficients.fields.size(); ++k)
    kernel.coefficient[k] = coefficients.halo.planes(k);
  engine_.run(kernel, {f.rows().extent, columns});
}

void CellFit::weigh(const Widened& precision, const Field& m, const Field& f, const Field& mask,
                    const Field* seen, Field& w, const Range* columns) const {
  constexpr float kCauchyWidth = 2.4F;  // 95% as efficient as least squares on Gaussian noise
  engine_.run(kernels::RobustWeight{w.data(), m.data(), f.data(), mask.data(),
                                    seen == nullptr ? nullptr : seen->data(), precision.halo.planes(),
                                    kCauchyWidth, cell_, w.planes().begin},
              {w.rows().extent, columns});
}

void CellFit::sum_moments(const kernels::Planes& w, std::span<const kernels::Planes> terms,
                          const kernels::CellPlanes& part, Fields& rows, const Range* columns) const {
  const TouchedRows touched(rows, cell_, part);
  kernels::CellMoments kernel{
      w, {}, terms_, touched.outputs<kernels::kMostMoments>(0), cell_, touched.planes.begin, part};
  std::ranges::copy(terms, kernel.term.begin());
  engine_.run(kernel, touched.launch(columns));
}

void CellFit::sum_forces(const kernels::Planes& m, const kernels::Planes& f, const kernels::Planes& w,
                         const kernels::CellPlanes& part, Fields& rows, const Range* columns) const {
  const TouchedRows touched(rows, force_cell_, part);
  engine_.run(
      kernels::CellForces{m, f, w, touched.outputs<3>(0), touched.outputs<6>(3), force_cell_,
                          touched.planes.begin, unlike_ ? kSpecimenShareOfUnlike : kSpecimenShare, part},
      touched.launch(columns));
}

void CellFit::solve_windowed(Fields moments) {
  const int m = terms_ - 1;
  constexpr double kTiny = 1e-6;
  const std::vector<double> overall = global_fit(moments, m);
  Field variance = moments[moment_of(m, m)].copy();
  add_product(variance, -1, moments[moment_of(m, 0)],
              quotient(moments[moment_of(m, 0)].copy(), moments[0], kTiny));

  kernels::SolveCells kernel{outputs<kernels::kMostMoments>(moments), terms_, {}, {}};
  for (int k = 0; k < m; ++k) {
    kernel.ridge[k] = k == 0 ? kConstantRidge : kFeatureRidge;
    kernel.prior[k] = static_cast<float>(overall[k]);
  }
  engine_.run(kernel, variance.rows());

  cell_weight_ = std::move(moments[0]);
  model_.coefficients.clear();
  for (int k = 0; k < m; ++k) model_.coefficients.push_back(std::move(moments[moment_of(m, k)]));
  Field squares = clamped(std::move(moments[moment_of(m, m)]), 0);
  explained_ = clamped(quotient(combined(1, variance, -1, squares), clamped(variance.copy(), 0), 1e-5), 0, 1);
  const std::vector<double> totals = sums({{&squares}, {&cell_weight_}});
  mean_squared_residual_ = totals[0] / (totals[1] + kTiny);
  const double floor = mean_squared_residual_ * (unlike_ ? kVarianceFloorOfUnlike : kVarianceFloor) + kTiny;
  model_.precision =
      quotient(Field(engine_, cells_.shape, 1), quotient(std::move(squares), cell_weight_, kTiny), floor);
}

Forces CellFit::forces(Fields means) const {
  multiply(means, cells_to_force_cells_(model_.precision));
  Forces forces;
  for (std::size_t k = 0; k < means.size(); ++k) (k < 3 ? forces.g : forces.h).push_back(std::move(means[k]));
  return forces;
}

}  // namespace pellucid
