#pragma once

#include <deque>
#include <map>

#include "solver/prepared.hpp"

namespace pellucid {

/// The specimen and the atlas's features at each level, as the local fit compares them.
///
/// With label features, the last feature is learnt from the specimen: how much brighter each structure is
/// than the others predict. A stain or a reporter then shows boundaries that the template does not.
class ImagePyramid {
 public:
  struct Images {
    AtlasLevel atlas;
    Fields specimen;  ///< its logarithm, and where it was seen
    Field codes{};    ///< with label features, below the finest level: the regions at its voxels' centres
  };

  /// Takes the specimen's fields out of `prepared`, which must outlive this.
  ImagePyramid(Prepared& prepared, const Ontology& ontology, Coverage coverage);

  const AtlasImages& atlas() const { return atlas_; }
  const Findings& findings() const { return findings_; }
  const Ontology& ontology() const { return ontology_; }
  /// The levels below the finest of these.
  const StoredLevels& finer() const { return finer_; }
  /// The level that is `number` halvings coarser than the finest.
  Images& at(Index number);

  /// The first level whose voxels are about this large, for a mouse.
  Index level_near(double mouse_um);

  /// 0 where the specimen, warped onto a level, has lost its tissue, and 1 elsewhere. Dark tracts and
  /// ventricles are not holes: tissue is lost where it stays well below the template.
  Field present(Index number, const Field& warped);
  /// Falls to 0 in and around larger losses, whose torn edges would be taken for the brain's surface.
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
  std::map<Index, Field> chambers_;  // by level: where darkness is a ventricle
  const Ontology& ontology_;
  std::deque<Images> levels_;
  std::vector<double> gains_;
};

}  // namespace pellucid
