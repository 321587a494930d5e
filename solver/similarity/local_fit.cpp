#include "solver/similarity/local_fit.hpp"

namespace pellucid {

LocalFit::LocalFit(const AtlasLevel& atlas, double window_um, Index force_cell, std::optional<bool> unlike)
    : atlas_(atlas),
      engine_(atlas.mask.engine()),
      cells_(engine_, atlas.grid, atlas.features.size(), window_um, force_cell, unlike),
      support_(atlas.mask, std::max(cells_.cell(), force_cell)),
      voxel_columns_(support_.columns(1)),
      cell_columns_(support_.columns(cells_.cell())),
      force_columns_(support_.columns(force_cell)),
      prediction_(engine_, atlas.grid.shape, 0),
      weight_(engine_, atlas.grid.shape, 0),
      moment_rows_(make_fields(engine_, cells_.rows_of_cells(cells_.cell()), cells_.moment_count(), 0)) {}

Halo LocalFit::halo_for_cells(std::span<const Field> fields, Index cell, Index margin) const {
  const Index planes = atlas_.grid.shape[0];
  return {fields, [&](int rank) {
            const Range cells = split(ceil_div(planes, cell), engine_.ranks().size(), rank);
            return cells.size() == 0
                       ? Range{}
                       : Range{cells.begin * cell - margin, std::min(cells.end * cell, planes) + margin};
          }};
}

CellFit::Widened LocalFit::widened(std::span<const Field> cells) const {
  return cells_.widened(cells,
                        [&](int rank) { return split(atlas_.grid.shape[0], engine_.ranks().size(), rank); });
}

void LocalFit::predict() {
  cells_.predict(widened(model().coefficients), atlas_.features, prediction_, columns());
  predicted_ = true;
}

void LocalFit::weigh(const Field& m, const Field& seen) {
  if (model().coefficients.empty()) {
    engine_.run(kernels::Multiply{weight_.data(), 1, atlas_.mask.data(), seen.data(), nullptr},
                {weight_.rows().extent, columns()});
    return;
  }
  if (!predicted_) predict();
  cells_.weigh(widened({&model().precision, 1}), m, prediction_, atlas_.mask, &seen, weight_, columns());
}

Fields LocalFit::windowed_moments(const Field& m) {
  const Index cell = cells_.cell();
  const Halo weight = halo_for_cells({&weight_, 1}, cell, 0),
             features = halo_for_cells(atlas_.features, cell, 0), specimen = halo_for_cells({&m, 1}, cell, 0);
  std::vector<kernels::Planes> terms;
  terms.reserve(atlas_.features.size() + 1);
  for (std::size_t k = 0; k < atlas_.features.size(); ++k) terms.push_back(features.planes(k));
  terms.push_back(specimen.planes());
  cells_.sum_moments(weight.planes(), terms, {}, moment_rows_, cell_columns_.data());
  return cells_.windowed(cells_.moment_means(moment_rows_));
}

void LocalFit::refit(const Field& m, const Field& seen) {
  const auto timed = engine_.section("similarity");
  weigh(m, seen);
  cells_.solve_windowed(windowed_moments(m));
  predict();
}

Forces LocalFit::forces(const Field& m) {
  const auto timed = engine_.section("similarity");
  const Index cell = cells_.force_cell();
  if (force_rows_.empty()) force_rows_ = make_fields(engine_, cells_.rows_of_cells(cell), 9, 0);
  const Halo specimen = halo_for_cells({&m, 1}, cell, 1),
             prediction = halo_for_cells({&prediction_, 1}, cell, 1),
             weight = halo_for_cells({&weight_, 1}, cell, 0);
  cells_.sum_forces(specimen.planes(), prediction.planes(), weight.planes(), {}, force_rows_,
                    force_columns_.data());
  return cells_.forces(cells_.force_means(force_rows_));
}

Field LocalFit::weighted_residual(const Field& m) const {
  Field r = m.like();
  const Launch rows{m.rows().extent, columns()};
  engine_.run(kernels::Combine{r.data(), 1, m.data(), -1, prediction_.data(), 0}, rows);
  engine_.run(kernels::Multiply{r.data(), 1, r.data(), weight_.data(), nullptr}, rows);
  return r;
}

double LocalFit::squared_residual(const Field& m) const {
  return engine_.sum(kernels::SquaredResidual{weight_.data(), m.data(), prediction_.data()},
                     {m.rows().extent, columns()}, 1)[0];
}

}  // namespace pellucid
