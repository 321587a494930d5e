#pragma once

#include "solver/images/volume.hpp"
#include "solver/operators/filter.hpp"
#include "solver/similarity/cell_fit.hpp"

namespace pellucid {

/// A channel and the specimen at one resolution, compared by their squared correlation in a Gaussian window.
/// That asks nothing of their contrasts, not even the same sign. Maps take the channel's µm to the
/// specimen's.
class ImagePair {
 public:
  enum class Freedom { kRigid, kAffine };

  /// Both are along the axes of their own spaces.
  ImagePair(const Volume& channel, const Volume& specimen, double voxel_um);

  const Volume& channel() const { return channel_; }
  const Volume& specimen() const { return specimen_; }
  double voxel_um() const { return voxel_um_; }

  /// Gauss-Newton steps, until the map has settled.
  Affine refined(Affine map, Freedom freedom) const;
  /// The mean squared correlation over the channel's field.
  double score(const Affine& map) const;
  /// The share of the image's parts that fit no better two voxels away in any direction, each weighed by
  /// how much it cares. Chance gives about a fifth.
  double agreement(const Affine& map) const;
  /// The root mean square distance between two maps, over the places that the first makes alike.
  double distance_um(const Affine& map, const Affine& other) const;

 private:
  /// The model c ≈ gain s + offset, at each voxel of the channel.
  struct Comparison {
    Field specimen, inside, gain, residual, weight, explained;
  };
  Comparison compare(const Affine& map) const;
  Forces forces(const Affine& map) const;

  double voxel_um_;
  Volume channel_, specimen_;
  Resampler window_;
  double channel_floor_, specimen_floor_;  // variances below which a window counts as flat
};

}  // namespace pellucid
