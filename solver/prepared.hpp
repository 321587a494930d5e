#pragma once

#include "solver/similarity/atlas_images.hpp"
#include "store/hdf5/field_file.hpp"
#include "store/transform/registration_record.hpp"

/// What `align` hands to `register`.
namespace pellucid {

/// A pair of landmarks after the affine map: both are in atlas space.
struct LandmarkPair {
  Real3 atlas_um;
  Real3 specimen_um;
};

/// Both images on the solver's finest grid. Coarser levels take less time to make than to read.
struct Prepared {
  AtlasImages atlas;
  Field specimen;  ///< normalised, and moved by the affine map
  Field seen;      ///< 1 where the specimen was imaged and is not to be ignored
  std::vector<LandmarkPair> landmarks;
};

/// Takes the atlas as soon as it is ready, so that the disk saves it during the affine search.
class PreparedWriter {
 public:
  PreparedWriter(const AtlasImages& atlas, const std::filesystem::path& path, const Provenance& provenance);
  /// Adds all but the atlas.
  void publish(const Prepared& prepared);

 private:
  FieldWriter file_;
};

Prepared read_prepared(const std::filesystem::path& path, Engine& engine);

void write_alignment(const Alignment& alignment, const std::filesystem::path& path,
                     const Provenance& provenance, const Ranks& ranks);
Alignment read_alignment(const std::filesystem::path& path);

}  // namespace pellucid
