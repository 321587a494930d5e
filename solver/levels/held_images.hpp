#pragma once

#include "solver/levels/level_images.hpp"

namespace pellucid {

/// A level of the pyramid, in memory.
class HeldImages final : public LevelImages {
 public:
  /// The map may be that of a finer level. All must outlive this.
  HeldImages(ImagePyramid& pyramid, Index number, const MapGeometry& map, const RegisterSettings& settings);

  Forces forces_at(const Fields& u) override;
  double relative_mismatch() override;
  double final_mismatch(const Fields& u) override;
  void save(FieldWriter& file) const override;
  void restore(const FieldReader& file) override;

  /// The part of the state that a finer level goes by: the looks, and the tissue model's weights.
  void save_findings(FieldWriter& file) const;
  void restore_findings(const FieldReader& file);

  /// Fits the similarity to the specimen as u moves it.
  void refit(const Fields& u);
  /// Of that fit: how much each voxel counts before its residual is known, and the model on other cells.
  Field plain_weight() const;
  LocalModel model_on(const Grid& cells) const;

 private:
  void warp(const Fields& u);
  /// Refits the tissue model, if that is due.
  void weigh_tissue();
  void set_intact(Field intact);

  ImagePyramid& pyramid_;
  Index number_;
  ImagePyramid::Images& images_;
  MapGeometry map_;
  int degree_;
  LocalFit fit_;
  Resampler to_images_;
  Fields warped_;
  Field intact_;            // on the tissue model's level
  Field trust_;             // that, less most of the surface
  Field first_prediction_;  // before any deformation
  Index refits_ = 0;
};

}  // namespace pellucid
