#pragma once

#include "solver/images/volume.hpp"
#include "solver/tissue/lighting.hpp"

namespace pellucid {

/// A stack as a clean one would be: tissue about 1 wherever it lies, dark where the brain has a gap, and
/// nothing outside it much brighter than tissue.
struct CleanStack {
  Volume image;
  Volume not_imaged;  ///< from 0 to 1, on a coarser grid
  Response response;
  double tissue_mm3 = 0;  ///< in the specimen's own space
  double rim = 0;         ///< from 0 to 1: whether a stained rim hid the outer layers
};

/// Fits the tissue model to a stack as it was recorded, and divides out its gain. Brightness alone cannot
/// tell brain from medium, which may outshine it. So the atlas, placed by the affine map, says where each is
/// certain. `usable` is on the stack's grid.
CleanStack clean_stack(const Volume& raw, const Field& usable, const AtlasImages& atlas,
                       const Ontology& ontology, Coverage coverage, const Affine& specimen_from_atlas,
                       const AlignSettings& settings);

}  // namespace pellucid
