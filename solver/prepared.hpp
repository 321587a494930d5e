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

/// What `align` found in the specimen. Each runs from 0 to 1, and is empty if there is none. `register` finds
/// lesions and fluid itself, so only the files of release 0.2 have those.
struct Findings {
  Grid grid;
  std::optional<Field> foreign;   ///< lesions
  std::optional<Field> excluded;  ///< by the user's mask
  std::optional<Field> fluid;     ///< in the ventricles, and a little around
  double rim = 0;                 ///< whether a stained rim hid the outer layers
  /// Flat faces, such as a blade's. They were imaged, but are left out of `seen`, so that the fit ignores
  /// them.
  std::optional<Field> faces{};
};

/// The levels that are too fine to be held, and so are read a few planes at a time.
struct StoredLevels {
  std::filesystem::path file;
  std::vector<Grid> grids;  ///< the finest first; each is twice as fine as the next

  enum class Image { kSpecimen, kTemplate, kRegionCodes };
  static std::string name(Index level, Image image);
};

/// Both images on the finest grid that the solver holds in memory. Coarser levels take less time to make than
/// to read.
struct Prepared {
  AtlasImages atlas;
  Field specimen;  ///< normalised, and moved by the affine map
  Field seen;      ///< 1 where the specimen was imaged and is not to be ignored
  std::vector<LandmarkPair> landmarks;
  Findings findings{};
  StoredLevels finer{};
  /// A further feature, on the atlas's grid. `align` leaves it empty.
  std::optional<Field> study_template{};

  const Grid& finest_grid() const { return finer.grids.empty() ? atlas.grid : finer.grids.front(); }
};

/// Takes the atlas as soon as it is ready, so that the disk saves it during the affine search.
class PreparedWriter {
 public:
  PreparedWriter(const AtlasImages& atlas, const std::filesystem::path& path, const Provenance& provenance);
  /// For the finer levels.
  FieldWriter& file() { return file_; }
  /// Adds all but those and the atlas.
  void publish(const Prepared& prepared);

 private:
  FieldWriter file_;
};

Prepared read_prepared(const std::filesystem::path& path, Engine& engine);
/// Puts the finest stored level, if there is one, in the place of the held one. Collective.
void hold_finest_level(Prepared& prepared);

void write_alignment(const Alignment& alignment, const std::filesystem::path& path,
                     const Provenance& provenance, const Ranks& ranks);
Alignment read_alignment(const std::filesystem::path& path);

}  // namespace pellucid
