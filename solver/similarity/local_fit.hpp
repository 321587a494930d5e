#pragma once

#include "solver/operators/filter.hpp"
#include "solver/operators/halo.hpp"
#include "solver/similarity/support.hpp"

namespace pellucid {

/// The atlas on one level.
struct AtlasLevel {
  Grid grid;
  Fields features;
  Field mask;     ///< where the images are compared
  Field allowed;  ///< where the mask may grow to
};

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

/// The similarity for images of unlike contrast: ½ w (m - f)² / σ², where f is the specimen m as predicted
/// from the atlas's features by least squares in a Gaussian window, and w is a robust weight.
class LocalFit {
 public:
  /// Forces are given on cells of `force_cell`³ voxels, a power of two. The atlas must outlive this.
  LocalFit(const AtlasLevel& atlas, double window_um, Index force_cell);

  /// The only columns in which the specimen is read, for each row.
  const Range* columns() const { return voxel_columns_.data(); }
  const Grid& cell_grid() const { return cells_; }

  /// Weighs the voxels by their residual under the present model, and fits a new one. Outside `columns()`
  /// the fields may hold any finite values. `seen` is 1 where the specimen was imaged.
  void refit(const Field& m, const Field& seen);
  /// Of the last fit, which was to `m`.
  Forces forces(const Field& m);

  const LocalModel& model() const { return model_; }
  /// Continues from another fit's model; an empty one starts afresh.
  void set_model(LocalModel model) {
    model_ = std::move(model);
    predicted_ = false;
  }
  const Field& prediction() const { return prediction_; }
  const Field& weight() const { return weight_; }
  /// By cell: the window's mean of w, and the share of the specimen's variance there that the fit explains.
  const Field& cell_weight() const { return cell_weight_; }
  const Field& explained() const { return explained_; }
  /// Σ w (m - f)² / Σ w
  double mean_squared_residual() const { return mean_squared_residual_; }

 private:
  /// Whether the specimen takes more than the template to predict.
  bool unlike() const { return atlas_.features.size() > 1; }
  void predict();
  void weigh(const Field& m, const Field& seen);
  Fields windowed_moments(const Field& m);
  void solve(Fields moments);
  /// The planes of voxels that make up a rank's cells, and `margin` more.
  Halo halo_for_cells(const Field& field, Index cell, Index margin) const;
  /// A field of cells, widened to the voxels' columns, with the planes that this rank's voxels lie between.
  struct Widened {
    Field field;
    Halo halo;
  };
  Widened widened(const Field& cells) const;

  const AtlasLevel& atlas_;
  Engine& engine_;
  Index cell_, force_cell_;
  Grid cells_;
  Support support_;
  Buffer<Range> voxel_columns_, cell_columns_, force_columns_;
  AxisFilter to_cells_, to_force_cells_, from_cells_;
  Resampler window_, cells_to_force_cells_;
  // These stay zero outside the support.
  Field prediction_, weight_;
  Fields moment_rows_, force_rows_;

  LocalModel model_;
  bool predicted_ = false;
  Field cell_weight_, explained_;
  double mean_squared_residual_ = 0;
};

}  // namespace pellucid
