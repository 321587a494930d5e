#pragma once

#include "solver/similarity/cell_fit.hpp"
#include "solver/similarity/support.hpp"

namespace pellucid {

/// The atlas on one level.
struct AtlasLevel {
  Grid grid;
  Fields features;
  Field mask;     ///< where the images are compared
  Field allowed;  ///< where the mask may grow to
};

/// The similarity for images of unlike contrast: ½ w (m - f)² / σ², where f is the specimen m as predicted
/// from the atlas's features by least squares in a Gaussian window, and w is a robust weight.
class LocalFit {
 public:
  /// Forces are given on cells of `force_cell`³ voxels, a power of two. See CellFit for `unlike`. The atlas
  /// must outlive this.
  LocalFit(const AtlasLevel& atlas, double window_um, Index force_cell, std::optional<bool> unlike = {});

  /// The only columns in which the specimen is read, for each row.
  const Range* columns() const { return voxel_columns_.data(); }
  const Grid& cell_grid() const { return cells_.cell_grid(); }

  /// Weighs the voxels by their residual under the present model, and fits a new one. Outside `columns()`
  /// the fields may hold any finite values. `seen` is 1 where the specimen was imaged.
  void refit(const Field& m, const Field& seen);
  /// Of the last fit, which was to `m`.
  Forces forces(const Field& m);

  /// w (m - f), in `columns()` alone.
  Field weighted_residual(const Field& m) const;
  /// Σ w (m - f)², for the last fit.
  double squared_residual(const Field& m) const;

  const LocalModel& model() const { return cells_.model(); }
  /// Continues from another fit's model; an empty one starts afresh.
  void set_model(LocalModel model) {
    cells_.set_model(std::move(model));
    features_changed();
  }
  void features_changed() { predicted_ = false; }
  const Field& prediction() const { return prediction_; }
  const Field& weight() const { return weight_; }
  /// By cell: the window's mean of w, and the share of the specimen's variance there that the fit explains.
  const Field& cell_weight() const { return cells_.cell_weight(); }
  const Field& explained() const { return cells_.explained(); }
  /// Σ w (m - f)² / Σ w
  double mean_squared_residual() const { return cells_.mean_squared_residual(); }

 private:
  void predict();
  void weigh(const Field& m, const Field& seen);
  Fields windowed_moments(const Field& m);
  /// The planes of voxels that make up a rank's cells, and `margin` more.
  Halo halo_for_cells(std::span<const Field> fields, Index cell, Index margin) const;
  CellFit::Widened widened(std::span<const Field> cells) const;

  const AtlasLevel& atlas_;
  Engine& engine_;
  CellFit cells_;
  Support support_;
  Buffer<Range> voxel_columns_, cell_columns_, force_columns_;
  // These stay zero outside the support.
  Field prediction_, weight_;
  Fields moment_rows_, force_rows_;
  bool predicted_ = false;
};

}  // namespace pellucid
