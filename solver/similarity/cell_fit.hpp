#pragma once

#include "solver/operators/filter.hpp"
#include "solver/operators/halo.hpp"

namespace pellucid {

/// What is carried from one fit to the next, on the grid of the fit's cells.
struct LocalModel {
  Fields coefficients;  ///< of 1 and of each feature; empty before the first fit
  Field precision;      ///< 1 / σ², for the residual's local spread σ
};

/// A quadratic model g·ξ + ½ ξᵀ H ξ of the misfit per voxel, for a shift ξ, in voxels, of where the
/// specimen is sampled.
struct Forces {
  Fields g;  ///< 3
  Fields h;  ///< 6
};

/// The slow part of the local fit. It needs the voxels only as sums over cells, so they can come all at once,
/// or a few planes at a time. Those sums are first taken over *rows of cells*, which keep the voxels'
/// columns.
class CellFit {
 public:
  /// Forces are given on cells of `force_cell`³ voxels of `grid`, a power of two. Unless it is said, the
  /// contrast is taken for `unlike` if it needs more than one feature.
  CellFit(Engine& engine, const Grid& grid, std::size_t features, double window_um, Index force_cell,
          std::optional<bool> unlike = {});

  Index cell() const { return cell_; }
  Index force_cell() const { return force_cell_; }
  const Grid& cell_grid() const { return cells_; }
  Index3 rows_of_cells(Index cell) const;
  int moment_count() const { return kernels::moment_of(terms_, 0); }

  /// Fields of cells, interpolated to the voxels' columns, with the planes that some voxels lie between.
  struct Widened {
    Fields fields;
    Halo halo;
  };
  /// Collective. Each rank works on the planes voxels(rank).
  Widened widened(std::span<const Field> cells, const Halo::Wanted& voxels) const;

  /// With `columns`, these read and write only those of each row.
  void predict(const Widened& coefficients, const Fields& features, Field& f, const Range* columns) const;
  /// Cauchy's weights of the residual, times `mask` and `seen`, which may be null.
  void weigh(const Widened& precision, const Field& m, const Field& f, const Field& mask, const Field* seen,
             Field& w, const Range* columns) const;
  /// Adds the voxels of `part` to rows of cells. `terms` are the features, and then the specimen.
  void sum_moments(const kernels::Planes& w, std::span<const kernels::Planes> terms,
                   const kernels::CellPlanes& part, Fields& rows, const Range* columns) const;
  void sum_forces(const kernels::Planes& m, const kernels::Planes& f, const kernels::Planes& w,
                  const kernels::CellPlanes& part, Fields& rows, const Range* columns) const;
  /// From rows of cells to the means over cells.
  Fields moment_means(const Fields& rows) const { return to_cells_(rows); }
  Fields force_means(const Fields& rows) const { return to_force_cells_(rows); }

  /// The means over each cell's Gaussian window. Collective.
  Fields windowed(const Fields& means) const { return window_(means); }

  /// Fits a new model to the means of the moments. Collective.
  void solve(const Fields& means) { solve_windowed(windowed(means)); }
  void solve_windowed(Fields moments);
  /// Weighs the means of the forces by the model's precision. Collective.
  Forces forces(Fields means) const;

  const LocalModel& model() const { return model_; }
  void set_model(LocalModel model) { model_ = std::move(model); }
  /// By cell: the window's mean of w, and the share of the specimen's variance there that the fit explains.
  const Field& cell_weight() const { return cell_weight_; }
  const Field& explained() const { return explained_; }
  /// Σ w (m - f)² / Σ w
  double mean_squared_residual() const { return mean_squared_residual_; }

 private:
  Engine& engine_;
  Index3 shape_;
  int terms_;
  bool unlike_;
  Index cell_, force_cell_;
  Grid cells_;
  AxisFilter to_cells_, to_force_cells_, from_cells_;
  Resampler window_, cells_to_force_cells_;

  LocalModel model_;
  Field cell_weight_, explained_;
  double mean_squared_residual_ = 0;
};

}  // namespace pellucid
