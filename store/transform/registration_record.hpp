#pragma once

#include <map>
#include <optional>

#include "core/geometry/grid.hpp"
#include "core/geometry/orientation.hpp"
#include "core/ontology.hpp"

namespace pellucid {

/// One row of the user's landmarks.
struct LandmarkRecord {
  Real3 atlas_um{}, specimen_um{};
  bool rejected = false;   ///< so far from where the image and the others put it that it was not used
  double residual_um = 0;  ///< in the atlas, under the latest map
};

/// What `align` found.
struct Alignment {
  Affine specimen_from_atlas;  ///< µm to µm
  Grid specimen_grid;          ///< the raw voxels; its origin is zero
  Orientation orientation;
  bool orientation_detected = false;  ///< found from the image, so left and right are an assumption
  Coverage coverage = Coverage::kWhole;
  double resolution_um = 0;  ///< of the solver's finest level
  double score = 0;          ///< the affine fit, up to 1; zero if there was none
  double tissue_mm3 = 0;     ///< the specimen's tissue, in its own space
  std::vector<std::string> doubts;
  Hemisphere side = Hemisphere::kNone;  ///< that a piece comes from
  std::vector<Label> missing{};         ///< structures that were removed
  std::vector<LandmarkRecord> landmarks{};
};

enum class Verdict { kGood, kDoubtful, kFailed };
/// "good", "doubtful" or "failed".
std::string_view verdict_name(Verdict verdict);

struct NewtonRecord {
  double resolution_um = 0;  ///< of the images
  double beta = 0;
  double objective = 0;
  double relative_mismatch = 0;
  double relative_gradient = 0;
  Index krylov_iterations = 0;
  double step_length = 0;
  double seconds = 0;
};

/// Evidence on the atlas voxels that carry exactly one id. Sum the volumes to get a parent's.
struct RegionEvidence {
  Label id = 0;
  /// Volumes in atlas space: left, right.
  std::array<double, 2> atlas_mm3{};
  std::array<double, 2> imaged_mm3{};   ///< the part inside the field of view and the declared coverage
  std::array<double, 2> present_mm3{};  ///< the part of that where the specimen has tissue
  double fit = 0;                       ///< from 0 to 1, a mean over the part that is present
  std::array<double, 2> foreign_mm3{};  ///< the part of the imaged that a lesion has taken
  /// The mean over the imaged part. The first release has none.
  std::optional<std::array<double, 2>> uncertainty_um{};
};

/// What `register` did, and how far to trust it.
struct RegistrationRecord {
  Alignment alignment;
  Verdict verdict = Verdict::kFailed;
  std::vector<std::string> reasons;  ///< sentences for the user
  std::string preset;
  std::string device;
  /// Of the deformable part, atlas to specimen.
  double jacobian_min = 1;
  double jacobian_max = 1;
  double relative_mismatch = 1;
  std::vector<NewtonRecord> newton_steps;
  std::vector<RegionEvidence> regions;
  /// Further named figures, such as "fit" and "uncovered_tissue".
  std::map<std::string, double> measures;
  /// Seconds by kernel and by kind of communication.
  std::map<std::string, double> seconds;
  /// Both follow the preset where they are not set.
  std::optional<bool> squared_difference{};
  std::optional<bool> labels_always_vote{};  ///< see LabelEngine
};

/// As JSON, which is how the store keeps them.
std::string to_text(const Alignment& alignment);
std::string to_text(const RegistrationRecord& record);
std::string to_text(const std::vector<NewtonRecord>& steps);
Alignment alignment_from_text(const std::string& text);
RegistrationRecord registration_from_text(const std::string& text);
std::vector<NewtonRecord> newton_steps_from_text(const std::string& text);

}  // namespace pellucid
