#pragma once

#include "solver/images/volume.hpp"
#include "solver/operators/statistics.hpp"
#include "solver/search/affine_steps.hpp"
#include "solver/similarity/atlas_images.hpp"

namespace pellucid {

/// What is known of a specimen before it is fitted.
struct SpecimenHint {
  double size = 0;     ///< its length over the atlas's; zero judges that by the volume of its tissue
  bool piece = false;  ///< whether it may have been cut anywhere
};

/// Gauss-Newton steps on an affine map from atlas to specimen space, with the local similarity on one level.
class AffineFit {
 public:
  /// `specimen` is normalised, and `usable` is on its grid. `brain` is the part of the atlas's brain that the
  /// specimen should hold, on the atlas level's grid.
  AffineFit(const Volume& specimen, const Field& usable, AtlasLevel atlas, Field brain,
            const AtlasRecipe& recipe, std::vector<Correspondence> landmarks, const SpecimenHint& hint = {});

  /// Stops early once the map has settled.
  Affine refined(Affine map, int steps);
  /// From 0 to 1: how well the atlas explains the specimen, and how much of the specimen it takes in.
  double score(const Affine& map);

 private:
  AffineSamples sample(const Affine& map) const;

  std::unique_ptr<const AtlasLevel> atlas_;  // stays in place for the fit
  Field brain_;
  AffineSteps steps_;
  LocalFit fit_;
  Fields specimen_;  // the logarithm, where it is usable, and its tissue
  Affine specimen_index_from_um_;
  double tissue_um3_;
};

}  // namespace pellucid
