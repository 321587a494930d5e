#pragma once

#include "solver/images/region_code.hpp"
#include "solver/settings.hpp"
#include "solver/similarity/local_fit.hpp"

namespace pellucid {

/// Normalised images are brighter than this in tissue, where they are typically 1.
inline constexpr double kTissueThreshold = 0.45;

/// The other features are the template, the brain, and the look learnt for each region.
inline constexpr std::size_t kMostFeatureStructures = kernels::kMostFeatures - 3;

/// How an atlas is to be compared with a specimen.
struct AtlasRecipe {
  double scale = 1;                ///< the brain's length, relative to a mouse's
  bool labels_cover_brain = true;  ///< if not, the template shows where the brain is
  bool cut_at_medulla = false;     ///< as Allen's is, where a specimen goes on
  bool label_features = true;
  double log_offset = 0;
  std::vector<Label> feature_structures;
  /// By region code, 1 for what the specimen is known to lack. Empty means nothing.
  std::vector<float> absent{};
  Label ventricles = 0;  ///< their parent, if the atlas has one
  /// See AlignSettings.
  bool tissue_model = true, unlike_contrast = true;
};

/// The atlas on a grid of the solver.
struct AtlasImages {
  Grid grid;
  Field brightness;  ///< the normalised template
  Field codes;       ///< see region_code
  Index structures;  ///< in the ontology
  AtlasRecipe recipe;

  Field brain() const;
  /// 1 in a structure and all that lies below it.
  Field within(const Ontology& ontology, Label id) const;
  /// 1 but for the side and the structures that a specimen lacks.
  Field covered(Coverage coverage) const;
  /// Takes a place in atlas space to its partner across the midline.
  Affine mirror() const;
  /// The first feature is the template. With label features, the second rises from 0 to 1 across the brain's
  /// surface, and the last shows each structure's value in `looks`, if there are any. Windows give the window
  /// of `planes`, and must reach kFeatureReach planes further.
  Fields features(const Ontology& ontology, const std::vector<double>& looks = {},
                  const std::optional<Range>& planes = {}) const;
  static constexpr Index kFeatureReach = 2;
  /// The features, and the mask of what is compared.
  AtlasLevel level(const Ontology& ontology, Coverage coverage) const;

  using ByRegion = std::function<float(Index structure, Hemisphere side)>;
  /// One value for each structure and side, in the order of their codes.
  std::vector<float> code_table(const ByRegion& value) const;
  /// The same as a field.
  Field by_code(const ByRegion& value) const;
  /// The value of each voxel's structure, or 0 outside the brain.
  Field by_structure(const Field& region_codes, const std::vector<double>& values) const;
  /// Σ `weighted` / Σ `weight` over each structure, its descendants and both sides. The fields are on `on`,
  /// as are the codes. Where a structure is small, it takes after its parent: its own mean says more about
  /// misalignment than about its look. With `columns`, only those of each row count. Collective.
  std::vector<double> structure_means(const Ontology& ontology, const Grid& on, const Field& region_codes,
                                      const Field& weighted, const Field& weight,
                                      const Range* columns = nullptr) const;
  /// Blurs the steps of such a field as a microscope would.
  Field softened(const Field& field) const;
};

Fields halved(const Fields& fields, const Grid& grid);
/// Its mask reaches further from the brain, as its voxels do.
AtlasLevel halved(const AtlasLevel& level);

}  // namespace pellucid
