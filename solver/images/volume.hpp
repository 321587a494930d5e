#pragma once

#include "solver/operators/interpolator.hpp"
#include "store/atlas/atlas.hpp"

namespace pellucid {

/// A field with its place in space.
struct Volume {
  Field values;
  Grid grid;               ///< along the field's own axes
  Affine space_from_grid;  ///< from those to specimen or atlas space

  Affine space_from_index() const { return space_from_grid * grid.um_from_index(); }
  /// The values at the voxels of `target`, whose positions `space_from_target` takes to this one's space.
  AffineSamples sampled(const Grid& target, const Affine& space_from_target = {}) const;
};

/// The level of a stored volume that is at least about as fine as `spacing_um`, with its axes turned from
/// `orientation` to the atlas's. The reader must outlive it.
struct StoredLevel {
  StoredLevel(const VolumeReader& reader, const Orientation& orientation, double spacing_um);
  /// What is not finite reads as zero.
  void read(const Box& box, std::vector<float>& values) const;

  const VolumeReader& reader;
  Orientation orientation;
  int number;
  Grid grid;
  Grid wanted;  ///< coarser along the axes where the level is needlessly fine
  Affine space_from_grid;
};
/// That of an atlas's template, in atlas space.
StoredLevel template_level(const Atlas& atlas, double spacing_um);

Volume load_volume(Engine& engine, const StoredLevel& level);
/// Reads a stored volume at about `spacing_um`, or as fine as it is, in the space of its raw voxels. Its
/// axes are turned from `orientation` to the atlas's, so that slabs of the two roughly coincide.
Volume load_volume(Engine& engine, const VolumeReader& reader, const Orientation& orientation,
                   double spacing_um);

/// The same for an atlas's template, in atlas space.
Volume load_template(Engine& engine, const Atlas& atlas, double spacing_um);

/// The region code of the atlas voxel nearest to each voxel of a grid in atlas space.
Field load_region_codes(Engine& engine, const Atlas& atlas, const Grid& grid, int threads);
/// The same for some planes, on the host.
void read_region_codes(const Atlas& atlas, const Grid& grid, const Range& planes, int threads,
                       std::vector<float>& values);

/// Lays the box of an atlas-space grid on that of a stack, face to face: stack µm from atlas µm.
Affine box_to_box(const Grid& stack, const Orientation& orientation, const Grid& atlas);

}  // namespace pellucid
