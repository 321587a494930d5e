#pragma once

#include <deque>
#include <map>

#include "solver/prepared.hpp"
#include "solver/tissue/tissue_classes.hpp"

namespace pellucid {

/// The specimen and the atlas's features at each level, as the local fit compares them.
///
/// With label features, the last feature is learnt from the specimen: how much brighter each structure is
/// than the others predict. A stain or a reporter then shows boundaries that the template does not.
class ImagePyramid {
 public:
  struct Images {
    AtlasLevel atlas;
    /// Its logarithm, and where it was seen. Behind a blade's faces the first goes on as the tissue does, and
    /// a third has the logarithm as it was imaged.
    Fields specimen;
    Field codes{};  ///< below the finest level: the regions at its voxels' centres
  };

  /// Takes the specimen's fields out of `prepared`, which must outlive this.
  ImagePyramid(Prepared& prepared, const Ontology& ontology, Coverage coverage);

  const AtlasImages& atlas() const { return atlas_; }
  const Findings& findings() const { return findings_; }
  const Ontology& ontology() const { return ontology_; }
  /// The levels below the finest of these.
  const StoredLevels& finer() const { return finer_; }
  /// The place among the features of a study's template, if there is one.
  std::optional<Index> study_feature() const { return study_feature_; }
  /// The level that is `number` halvings coarser than the finest.
  Images& at(Index number);

  /// The first level whose voxels are about this large, for a mouse.
  Index level_near(double mouse_um);

  /// The level on which the tissue model is fitted to the images of this one.
  Index model_level(Index number);
  /// Its priors, on that level.
  const Expectation& expectation(Index number);
  /// Fits it to the specimen's logarithm, and where that was seen, both warped onto a level.
  TissueClasses classify(Index number, const Field& warped, const Field& seen);
  /// On the model's level: falls to 0 in and around gaps and lesions, whose edges would be taken for anatomy.
  Field intact(Index number, const TissueClasses& classes);
  /// Interpolates a field of the model's level.
  Field on_level(Index number, const Field& of_model);

  /// These fit the model and return to the level itself: 0 in gaps, and `intact`.
  Field present(Index number, const Field& warped);
  Field intact(Index number, const Field& warped);

  /// By structure; empty without label features.
  const std::vector<double>& gains() const { return gains_; }
  /// Rebuilds the learnt feature on one level.
  void set_gains(std::vector<double> gains, Index number);
  /// Adds to each structure's gain the mean of a level's residual m - f within it.
  void learn_gains(Index number, const Field& specimen, const LocalFit& fit);
  void learn_gains(Index number, const Field& residual, const Field& weight);

 private:
  /// `weighted` is w (m - f). With `columns`, only those of each row count.
  void learn_gains(Index number, const Field& weighted, const Field& weight, const Range* columns);
  const Field& codes(Index number) { return number == 0 ? atlas_.codes : at(number).codes; }

  const AtlasImages& atlas_;
  const Findings& findings_;
  const StoredLevels& finer_;
  const Ontology& ontology_;
  Coverage coverage_;
  std::map<Index, Expectation> expected_;  // by level
  std::deque<Images> levels_;
  std::vector<double> gains_;
  std::optional<Index> study_feature_;
};

}  // namespace pellucid
