#pragma once

#include <string>
#include <vector>

#include "core/ontology.hpp"

namespace pellucid {

enum class Preset { kCleared, kMri, kClaire };

/// Settings with "mouse" lengths are for a mouse brain, and are scaled by the size of the atlas's brain.
struct AlignSettings {
  static AlignSettings of(Preset preset);

  double resolution_um = 0;  ///< of the finest level; zero follows the images and the memory
  /// If not zero, the finest level has this many voxels along each axis of the atlas, and no padding.
  Index grid_size = 0;
  bool correct_shading = true;
  bool destripe = true;
  bool affine = true;  ///< without it, the specimen's box is laid on the atlas's
  /// Images are compared as log(brightness + offset), where typical tissue has the brightness 1.
  double log_offset = 0.15;
  /// Whether the labels help to predict the specimen, beside the template.
  bool label_features = true;
  /// Structures with a look of their own. Empty means the atlas's fibre tracts and ventricles.
  std::vector<Label> feature_structures;
  /// Whether medium, labels, lesions and fluid are told from plain tissue.
  bool tissue_model = true;
  /// Whether much of the specimen's contrast is its own, and matches nothing in the atlas.
  bool unlike_contrast = true;
};

enum class Similarity { kLocalFit, kSquaredDifference };
enum class Interpolation { kLinear, kCubic };
enum class Preconditioner { kShiftedInvA, kInvA, kInvH0, kTwoLevelInvH0 };
enum class Hessian { kGaussNewton, kZeroVelocity, kLumped };
enum class Optimiser { kAuto, kBuiltin, kPetsc };

/// How the transport equations are discretised.
struct TransportScheme {
  Index time_steps = 4;
  Interpolation interpolation = Interpolation::kLinear;
  Index derivative_order = 8;   ///< 2 or 8
  bool store_gradient = false;  ///< of the state: faster, for three more fields per time step

  int degree() const { return interpolation == Interpolation::kLinear ? 1 : 3; }
};

struct PreconditionerSettings {
  Preconditioner kind = Preconditioner::kShiftedInvA;
  double inner_tolerance = 1e-3;  ///< relative to the outer CG's
  double beta_floor = 0;          ///< the least β in H0
  double beta_switch = 0;         ///< if not zero: above this β, InvA stands in for InvH0 and 2LInvH0
};

struct RegisterSettings {
  static RegisterSettings of(Preset preset);

  /// A larger brain is more folded and varies more, so its map needs more freedom than its `scale` suggests.
  static double folding(double scale);
  /// The velocity's spacing on a level with these voxels, in a brain `scale` times as long as a mouse's.
  double velocity_spacing_at(double voxel_um, double scale, bool unlike_contrast) const;

  std::string preset_name;
  Similarity similarity = Similarity::kLocalFit;
  Index levels = 0;  ///< each half as fine as the next; zero goes up to about 400 µm (mouse)

  double beta = 0.3;
  double beta_start = 0;       ///< if above `beta`, β falls from here by factors of 10
  double beta_divergence = 0;  ///< β_w
  Index regulariser_order = 2;
  /// If not zero, search for the smallest β that keeps the Jacobian between this bound and its reciprocal.
  double jacobian_bound = 0;

  TransportScheme transport;
  PreconditionerSettings preconditioner;
  Hessian hessian = Hessian::kGaussNewton;

  Index max_newton_steps = 50;  ///< for each level and β
  Index max_krylov_steps = 50;
  Index max_line_search_steps = 10;
  double max_forcing = 0.5;  ///< CG's relative tolerance is min(√(relative gradient), this)

  // With the squared difference. Both are relative to the gradient at v = 0.
  double gradient_tolerance = 0.05;
  double continuation_tolerance = 0.1;

  // With the local fit.
  double velocity_spacing_um = 200;      ///< mouse
  double window_um = 500;                ///< mouse
  double displacement_tolerance = 0.03;  ///< root mean square of a step, in the level's voxels

  /// Whether the atlas's voxels vote on each label, even where the specimen's are as coarse.
  bool labels_always_vote = false;

  /// kAuto is PETSc for the preset `claire`, in a build that has it.
  Optimiser optimiser = Optimiser::kAuto;
};

}  // namespace pellucid
