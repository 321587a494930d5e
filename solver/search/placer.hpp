#pragma once

#include "solver/search/affine_fit.hpp"
#include "solver/search/edge_fit.hpp"
#include "solver/stages.hpp"

namespace pellucid {

/// Proposes places for a specimen in the atlas, refines them and compares them.
class Placer {
 public:
  /// All must outlive this. `specimen` is normalised, with its axes as stored.
  Placer(const Volume& specimen, const Field& usable, const AtlasImages& atlas, const Ontology& ontology,
         const std::vector<Correspondence>& landmarks, const AlignJob& job);

  /// The best shift at each size and each of the rotations, best first.
  std::vector<Candidate> scan(const std::vector<Matrix3>& rotations);
  /// For the same sizes and rotations, the shifts that the landmarks ask for, best first.
  std::vector<Candidate> by_landmarks(const std::vector<Matrix3>& rotations) const;
  /// Refines the first `count` distinct starts, and scores them anew. The results are distinct, best first.
  std::vector<Candidate> refined(const std::vector<Candidate>& starts, std::size_t count);
  /// The last steps, on finer voxels.
  Affine polished(const Affine& map);

  /// Where a blade has cut a piece that lies so: the usable voxels, less those faces, which are no edges of
  /// the brain. Empty if there are none to speak of.
  std::optional<Field> usable_without_cuts(const Affine& map) const;

  /// The correlation of the specimen's edges with the atlas's, where both are seen.
  double agreement(const Affine& map) const;
  /// How far apart two maps put the specimen, in µm of a mouse's atlas.
  double distance_um(const Affine& a, const Affine& b) const;
  /// Where a map puts the specimen's middle.
  Real3 centre_in_atlas(const Affine& map) const { return map.inverse()(extent_.centre); }
  /// Whether it puts that a millimetre or more into one hemisphere.
  bool is_off_midline(const Affine& map) const {
    return std::abs(centre_in_atlas(map)[2] - target_.centre_um[2]) > 1000 * recipe_.scale;
  }
  /// Rotations up to 40° from one, as finely spaced as this specimen needs.
  std::vector<Matrix3> tilts_of(const Matrix3& rotation) const;

 private:
  bool is_piece() const { return job_.coverage == Coverage::kPartial; }
  std::vector<double> plausible_sizes(const Spread& brain) const;
  std::vector<Candidate> distinct(const std::vector<Candidate>& candidates, std::size_t count) const;
  /// For the nearest of the sizes that are tried. `step_um` is a mouse's.
  PoseScan& scan_at(double size, double step_um);
  /// The specimen's edges on the target's grid, and where it is seen there.
  std::pair<Fields, Field> placed_edges(const Affine& map) const;
  double per_edge(double size) const;
  double score(const Affine& map) const;

  const Volume& specimen_;
  const Field& usable_;
  const AtlasRecipe& recipe_;
  const std::vector<Correspondence>& landmarks_;
  const AlignJob& job_;
  AtlasLevel fine_;
  Field fine_brain_;
  SearchTarget target_;
  Spread extent_{};  // of the specimen's edges
  std::vector<double> sizes_;
  std::map<std::pair<double, double>, PoseScan> scans_;
  std::optional<EdgeFit> edge_fit_;
};

}  // namespace pellucid
