#pragma once

#include <filesystem>
#include <memory>
#include <span>

#include "core/ontology.hpp"
#include "store/pyramid/volume_reader.hpp"

namespace pellucid {

/// An ingested atlas. Its labels are read in atlas space (ap, dv, ml), however its files were stored.
/// Not collective; any thread may read.
class Atlas {
 public:
  explicit Atlas(const std::filesystem::path& file, int threads = 1);

  /// The annotation's voxels in atlas space. The origin is zero.
  const Grid& grid() const;
  /// A name for reports, and the citation that its authors ask for; either may be empty.
  const std::string& name() const;
  const std::string& citation() const;
  /// Whether it fills the box of the Allen mouse brain (CCFv3), which cuts the medulla. `name` says whose it
  /// is.
  bool is_allen_mouse() const;

  /// Has a structure for every id of the annotation: those that the ontology file lacked are roots.
  const Ontology& ontology() const;
  /// For each structure of the ontology, the annotation's voxels that carry exactly its id: left, right.
  const std::vector<std::array<Index, 2>>& voxel_counts() const;

  /// The template as it was stored, covering the same space as the annotation. Its info has a voxel
  /// size and an orientation.
  const VolumeReader& template_volume() const;
  /// How the annotation's file lay.
  const Orientation& annotation_orientation() const;
  /// Boxes lie within `grid()`.
  void read_labels(const Box& box, std::span<Label> labels) const;
  /// Left or right for every voxel: the atlas's own hemisphere volume, or else split at the middle of ml.
  void read_hemispheres(const Box& box, std::span<Hemisphere> sides) const;

 private:
  struct State;
  std::shared_ptr<State> state_;
};

}  // namespace pellucid
