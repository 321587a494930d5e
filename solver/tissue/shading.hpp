#pragma once

#include "solver/images/volume.hpp"

namespace pellucid {

/// The brightness of the dark: the camera's offset, or zero where the medium has been masked away.
double background_of(const Field& image, const Field& usable);

/// How bright an image's background and its tissue are, the tissue from place to place. Dividing it out
/// makes the result independent of the microscope's gain and offset.
class Shading {
 public:
  /// From an image of about 100 µm (mouse) voxels, where `usable` is 1. Without `varies`, tissue has one
  /// brightness throughout. Throws InputError, calling the image `name`, if it is blank.
  Shading(const Volume& image, const Field& usable, double scale, bool varies, const std::string& name);

  /// Scales samples of the image so that the background is 0 and typical tissue is 1.
  Field normalised(Field samples, const Grid& grid, const Affine& space_from_grid) const;
  double background() const { return background_; }
  /// The brightness of tissue above that, at the voxels of a grid.
  Field shade(const Grid& grid, const Affine& space_from_grid) const;

 private:
  double background_;
  Volume tissue_;  // its brightness above the background
};

}  // namespace pellucid
