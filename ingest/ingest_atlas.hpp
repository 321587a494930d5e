#pragma once

#include "core/ontology.hpp"
#include "ingest/ingest_volume.hpp"

namespace pellucid {

/// One volume of an atlas. The voxel size and orientation are final: the source's own are not used.
struct AtlasVolume {
  std::shared_ptr<const VolumeSource> source;
  Real3 voxel_size_um{};  ///< in the order in which the source is stored
  Orientation orientation;
  std::string path;  ///< for messages
};

struct AtlasInput {
  AtlasVolume template_volume;  ///< without a source for a further parcellation
  /// Of any type, as long as every value is a whole number that a Label holds.
  AtlasVolume annotation;
  /// Null, or 1 for left and 2 for right, stored like the annotation.
  std::shared_ptr<const VolumeSource> hemispheres;
  /// May be empty. Ids that it lacks are reported, and become roots.
  Ontology ontology;
  std::string name;
  std::string citation;
  bool is_allen_mouse = false;
};

/// From the headers alone: throws InputError unless the volumes cover the same space.
void check_atlas_geometry(const AtlasInput& atlas);

/// Writes the one file that `Atlas` reads. Collective; the root does the work.
void ingest_atlas(const AtlasInput& atlas, const std::filesystem::path& file, const Provenance& provenance,
                  const Context& context);

IngestEstimate estimate_ingest(const AtlasInput& atlas, int threads);

}  // namespace pellucid
