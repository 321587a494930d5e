#include "solver/similarity/local_fit.hpp"

#include <bit>

#include "solver/operators/arithmetic.hpp"
#include "solver/operators/statistics.hpp"
#include "solver/similarity/dense.hpp"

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

/// The largest power of two that keeps the cells about a window wide.
Index cell_size(const Grid& grid, double window_um) {
  const double voxels = window_um / std::cbrt(grid.voxel_volume_um3());
  return static_cast<Index>(std::bit_floor(static_cast<std::size_t>(std::max(2.0, voxels * 1.4))));
}

/// The shape with one row per cell and one column per voxel.
Index3 rows_of_cells(const Grid& grid, Index cell) {
  return {ceil_div(grid.shape[0], cell), ceil_div(grid.shape[1], cell), grid.shape[2]};
}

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
  std::vector<double> matrix(static_cast<std::size_t>(unknowns) * unknowns), right(unknowns);
  for (int j = 0; j < unknowns; ++j) {
    right[j] = mean(moments[moment_of(unknowns, j)]);
    for (int k = 0; k <= j; ++k)
      matrix[j * unknowns + k] = matrix[k * unknowns + j] = mean(moments[moment_of(j, k)]);
    matrix[j * unknowns + j] += 1e-6;
  }
  return solve_symmetric(matrix, right);
}

}  // namespace

LocalFit::LocalFit(const AtlasLevel& atlas, double window_um, Index force_cell)
    : atlas_(atlas),
      engine_(atlas.mask.engine()),
      cell_(cell_size(atlas.grid, window_um)),
      force_cell_(force_cell),
      cells_(cells_of(atlas.grid, cell_)),
      support_(atlas.mask, std::max(cell_, force_cell)),
      voxel_columns_(support_.columns(1)),
      cell_columns_(support_.columns(cell_)),
      force_columns_(support_.columns(force_cell)),
      to_cells_(cell_means(engine_, atlas.grid, cell_)),
      to_force_cells_(cell_means(engine_, atlas.grid, force_cell)),
      from_cells_(linear_from_cells(engine_, atlas.grid, cell_)),
      window_(engine_, cells_, cells_, {window_um, window_um, window_um}, Boundary::kZero),
      cells_to_force_cells_(engine_, cells_, cells_of(atlas.grid, force_cell), {}, Boundary::kIgnored),
      prediction_(engine_, atlas.grid.shape, 0),
      weight_(engine_, atlas.grid.shape, 0),
      moment_rows_(make_fields(engine_, rows_of_cells(atlas.grid, cell_),
                               moment_of(static_cast<int>(atlas.features.size()) + 2, 0), 0)) {}

Halo LocalFit::halo_for_cells(const Field& field, Index cell, Index margin) const {
  const Index planes = field.shape()[0];
  return {field, [&](int rank) {
            const Range cells = split(ceil_div(planes, cell), engine_.ranks().size(), rank);
            return cells.size() == 0
                       ? Range{}
                       : Range{cells.begin * cell - margin, std::min(cells.end * cell, planes) + margin};
          }};
}

LocalFit::Widened LocalFit::widened(const Field& cells) const {
  Field field = from_cells_(cells);
  Halo halo(field, [&](int rank) {
    const Range voxels = split(atlas_.grid.shape[0], engine_.ranks().size(), rank);
    return voxels.size() == 0 ? Range{} : Range{voxels.begin / cell_ - 1, (voxels.end - 1) / cell_ + 2};
  });
  return {std::move(field), std::move(halo)};
}

void LocalFit::predict() {
  kernels::Predict kernel{{},
                          inputs<kernels::kMostFeatures>(atlas_.features),
                          static_cast<int>(atlas_.features.size()),
                          prediction_.data(),
                          cell_,
                          prediction_.planes().begin};
  std::vector<Widened> coefficients;
  for (std::size_t k = 0; k < model_.coefficients.size(); ++k) {
    kernel.coefficient[k] = coefficients.emplace_back(widened(model_.coefficients[k])).halo.planes();
  }
  engine_.run(kernel, {prediction_.rows().extent, columns()});
  predicted_ = true;
}

void LocalFit::weigh(const Field& m, const Field& seen) {
  const Launch rows{weight_.rows().extent, columns()};
  if (model_.coefficients.empty()) {
    engine_.run(kernels::Multiply{weight_.data(), 1, atlas_.mask.data(), seen.data(), nullptr}, rows);
    return;
  }
  if (!predicted_) predict();
  const Widened precision = widened(model_.precision);
  constexpr float kCauchyWidth = 2.4F;  // 95% as efficient as least squares on Gaussian noise
  engine_.run(
      kernels::RobustWeight{weight_.data(), m.data(), prediction_.data(), atlas_.mask.data(), seen.data(),
                            precision.halo.planes(), kCauchyWidth, cell_, weight_.planes().begin},
      rows);
}

Fields LocalFit::windowed_moments(const Field& m) {
  std::vector<Halo> halos;
  const auto held = [&](const Field& field) {
    return halos.emplace_back(halo_for_cells(field, cell_, 0)).planes();
  };
  const std::size_t features = atlas_.features.size();
  kernels::CellMoments kernel{held(weight_),
                              {},
                              static_cast<int>(features) + 2,
                              outputs<kernels::kMostMoments>(moment_rows_),
                              cell_,
                              moment_rows_[0].planes().begin};
  for (std::size_t k = 0; k <= features; ++k) kernel.term[k] = held(k < features ? atlas_.features[k] : m);
  engine_.run(kernel, {moment_rows_[0].rows().extent, cell_columns_.data()});

  Fields moments;
  for (const Field& rows : moment_rows_) moments.push_back(window_(to_cells_(rows)));
  return moments;
}

void LocalFit::solve(Fields moments) {
  const int m = static_cast<int>(atlas_.features.size()) + 1;
  constexpr double kTiny = 1e-6;
  cell_weight_ = moments[0].copy();
  Field variance = moments[moment_of(m, m)].copy();
  add_product(variance, -1, moments[moment_of(m, 0)],
              quotient(moments[moment_of(m, 0)].copy(), cell_weight_, kTiny));

  kernels::SolveCells kernel{outputs<kernels::kMostMoments>(moments), m + 1, {}, {}};
  const std::vector<double> overall = global_fit(moments, m);
  for (int k = 0; k < m; ++k) {
    kernel.ridge[k] = k == 0 ? kConstantRidge : kFeatureRidge;
    kernel.prior[k] = static_cast<float>(overall[k]);
  }
  engine_.run(kernel, cell_weight_.rows());

  model_.coefficients.clear();
  for (int k = 0; k < m; ++k) model_.coefficients.push_back(std::move(moments[moment_of(m, k)]));
  Field squares = clamped(std::move(moments[moment_of(m, m)]), 0);
  mean_squared_residual_ = sum(squares) / (sum(cell_weight_) + kTiny);
  explained_ = clamped(quotient(combined(1, variance, -1, squares), clamped(variance.copy(), 0), 1e-5), 0, 1);
  const double floor = mean_squared_residual_ * (unlike() ? kVarianceFloorOfUnlike : kVarianceFloor) + kTiny;
  model_.precision =
      quotient(Field(engine_, cells_.shape, 1), quotient(std::move(squares), cell_weight_, kTiny), floor);
}

void LocalFit::refit(const Field& m, const Field& seen) {
  const auto timed = engine_.section("similarity");
  weigh(m, seen);
  solve(windowed_moments(m));
  predict();
}

Forces LocalFit::forces(const Field& m) {
  const auto timed = engine_.section("similarity");
  if (force_rows_.empty()) force_rows_ = make_fields(engine_, rows_of_cells(atlas_.grid, force_cell_), 9, 0);
  const Halo specimen = halo_for_cells(m, force_cell_, 1),
             prediction = halo_for_cells(prediction_, force_cell_, 1);
  const Halo weight = halo_for_cells(weight_, force_cell_, 0);
  const std::span<Field> rows = force_rows_;
  engine_.run(kernels::CellForces{specimen.planes(), prediction.planes(), weight.planes(), outputs<3>(rows),
                                  outputs<6>(rows.subspan(3)), force_cell_, rows[0].planes().begin,
                                  unlike() ? kSpecimenShareOfUnlike : kSpecimenShare},
              {rows[0].rows().extent, force_columns_.data()});

  const Field precision = cells_to_force_cells_(model_.precision);
  Forces forces;
  for (std::size_t k = 0; k < rows.size(); ++k) {
    multiply((k < 3 ? forces.g : forces.h).emplace_back(to_force_cells_(rows[k])), precision);
  }
  return forces;
}

}  // namespace pellucid
