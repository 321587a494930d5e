#pragma once

#include "solver/similarity/atlas_images.hpp"

namespace pellucid {

/// In µm of a mouse: the voxels on which a stack is classified.
inline constexpr double kModelVoxelUm = 200;

/// What the atlas, placed by an affine map, expects of each voxel of a stack. All run from 0 to 1.
struct Expectation {
  Expectation(const AtlasImages& atlas, const Ontology& ontology, Coverage coverage, const Grid& grid,
              const Affine& atlas_from_grid);

  Field brain;       ///< likelier inside than not
  Field core;        ///< surely inside
  Field outside;     ///< surely outside
  Field shell;       ///< the part of that which is near
  Field ventricles;  ///< blurred by the map's error
  Field look;        ///< the template
};

}  // namespace pellucid
