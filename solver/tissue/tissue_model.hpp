#pragma once

#include "solver/images/volume.hpp"
#include "solver/similarity/atlas_images.hpp"
#include "solver/tissue/lighting.hpp"

namespace pellucid {

/// What each part of a stack shows: brain, medium, foreign matter, or nothing, as it was not imaged.
///
/// Brightness alone cannot say, since a medium may outshine the tissue. So the atlas, placed by the affine
/// map, says where brain and medium are certain, and the rest is compared with those. The registration
/// refines the answer as its map improves: see ImagePyramid::present.
class TissueModel {
 public:
  /// `raw` is the stack as it was recorded, and `usable` is on its grid.
  TissueModel(const Volume& raw, const Field& usable, const AtlasImages& atlas, const Ontology& ontology,
              Coverage coverage, const Affine& specimen_from_atlas, bool level_seams);

  /// The stack as a clean one would be: tissue about 1 wherever it lies, dark where the brain has a gap, and
  /// nothing outside it much brighter than tissue.
  Volume cleaned() && { return std::move(cleaned_); }

  /// These run from 0 to 1, on a coarser grid.
  const Volume& foreign() const { return foreign_; }
  const Volume& fluid() const { return fluid_; }
  const Volume& not_imaged() const { return not_imaged_; }
  /// In the specimen's own space.
  double tissue_mm3() const { return tissue_mm3_; }
  /// From 0 to 1: whether a stained rim hid the outer layers.
  double rim() const { return rim_; }
  /// Whether the stack shows dark tissue on a bright ground, as in transmitted light.
  bool inverted() const { return response_.gain < 0; }
  const Response& response() const { return response_; }

 private:
  Volume cleaned_, foreign_, fluid_, not_imaged_;
  double tissue_mm3_ = 0, rim_ = 0;
  Response response_;
};

}  // namespace pellucid
