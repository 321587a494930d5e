#pragma once

#include "solver/levels/held_images.hpp"

namespace pellucid {

/// A level that is too fine to hold. Each refit is one pass over its file, slab by slab, which takes the
/// forces under the last model and the sums for the next. The slabs' thickness changes no bit of the result.
class StreamedImages final : public LevelImages {
 public:
  /// `number` is the level's place among the stored ones. Slabs are as thick as `memory_bytes` allows.
  StreamedImages(ImagePyramid& pyramid, Index number, const MapGeometry& map,
                 const RegisterSettings& settings, Index memory_bytes);

  Forces forces_at(const Fields& u) override;
  /// Both are taken on the finest level that is held, so that they compare between resolutions.
  double relative_mismatch() override { return held_.relative_mismatch(); }
  double final_mismatch(const Fields& u) override { return held_.final_mismatch(u); }
  void save(FieldWriter& file) const override;
  void restore(const FieldReader& file) override;

  /// The least memory that a level takes, if its map moves nothing by more than a mouse's millimetre.
  static Index least_bytes(const Grid& grid, double scale);

 private:
  /// How many times as fine as the held level this one is.
  Index finer() const { return map_.images.shape[0] / pyramid_.atlas().grid.shape[0]; }
  /// The planes of cells of `cell` voxels that a rank sums. Together they cover the grid.
  Range share_of_cells(int rank, Index cell) const;
  /// The planes of voxels in those that come near the brain.
  Range share_of_voxels(int rank) const;
  std::vector<Range> slabs(Index displaced_planes) const;
  Fields empty_rows(Index cell, int count) const;
  /// Refits the model, and returns the means of the forces under the one before.
  Fields pass(const Fields& u, const Field& weight);

  ImagePyramid& pyramid_;
  Index number_;
  MapGeometry map_;
  int degree_;
  Index memory_bytes_;
  Engine& engine_;
  FieldReader file_;  // each rank reads by itself
  HeldImages held_;   // for the weights, which vary slowly
  CellFit fit_;
  Resampler from_velocity_, from_held_;
  Support support_;
  Range near_brain_;
};

}  // namespace pellucid
