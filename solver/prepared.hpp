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

/// What the tissue model found, after the affine map. Each runs from 0 to 1, and is empty if there is none.
struct Findings {
  Grid grid;
  std::optional<Field> foreign;   ///< lesions
  std::optional<Field> excluded;  ///< by the user's mask
  std::optional<Field> fluid;     ///< in the ventricles, and a little around
  double rim = 0;                 ///< whether a stained rim hid the outer layers
};

/// Both images on the solver's finest grid. Coarser levels take less time to make than to read.
struct Prepared {
  AtlasImages atlas;
  Field specimen;  ///< normalised, and moved by the affine map
  Field seen;      ///< 1 where the specimen was imaged and is not to be ignored
  std::vector<LandmarkPair> landmarks;
  Findings findings{};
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
