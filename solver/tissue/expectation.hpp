#pragma once

#include "solver/similarity/atlas_images.hpp"

namespace pellucid {

/// In µm of a mouse: the voxels on which a specimen is classified, and how far an affine map is typically
/// off.
inline constexpr double kModelVoxelUm = 200, kAffineErrorUm = 300;
/// In µm of a mouse: voxels within this tend to share a class.
inline constexpr double kNeighboursUm = 400;

/// The tissue model's priors: what the atlas expects of each voxel of a grid, under a map that is about
/// `error_um` off. All run from 0 to 1.
struct Expectation {
  Expectation(const AtlasImages& atlas, const Ontology& ontology, Coverage coverage, const Grid& grid,
              const Affine& atlas_from_grid, double mouse_error_um);

  Grid grid;
  double scale;     ///< the length of a brain on the grid, over a mouse's
  double error_um;  ///< on the grid

  Field brain;       ///< likelier inside than not
  Field core;        ///< surely inside
  Field outside;     ///< surely outside
  Field shell;       ///< the part of that which is near
  Field ventricles;  ///< their share of the voxel
  Field look;        ///< the template

  /// A blur by so many µm of a mouse.
  Field nearby(const Field& field, double mouse_um) const {
    return blurred(field, grid, mouse_um * scale, Boundary::kIgnored);
  }
};

}  // namespace pellucid
