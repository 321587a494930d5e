#pragma once

#include "solver/newton/objective.hpp"
#include "solver/prepared.hpp"
#include "store/hdf5/field_file.hpp"

namespace pellucid {

/// A solver's present map.
class MapHolder {
 public:
  virtual ~MapHolder() = default;
  /// The map, in the solver's units, on the velocity's grid.
  virtual Fields displacement() = 0;
  /// How many times finer than the velocity's the stored map's grid is.
  virtual Index refinement() const = 0;
  /// The map's Jacobian determinant.
  virtual Field jacobian() = 0;
};

/// What a resumed run needs besides the velocity, to take the same steps.
class Resumable {
 public:
  virtual ~Resumable() = default;
  virtual void save(FieldWriter& file) const = 0;
  virtual void restore(const FieldReader& file) = 0;
};

/// What the Newton iteration solves on one grid: a similarity, with the velocity's space.
class Level : public MapHolder, public Resumable {
 public:
  virtual double resolution_um() const = 0;
  virtual Objective& objective() = 0;
  /// The regulariser for the setting `beta`.
  virtual Regulariser regulariser(double beta) const = 0;

  /// Comes before the first step for each β.
  virtual void start_solve() {}
  /// Whether `refit` changes the objective, which a gradient's norm then cannot judge.
  virtual bool refits() const = 0;
  /// Sets the objective's misfit for its present velocity.
  virtual void refit() = 0;
  /// May correct the velocity after a step.
  virtual void mend_step() {}
  /// ‖m(1) - f‖² / ‖m(0) - f‖²; with refits, as of the last one.
  virtual double relative_mismatch() = 0;
  /// The same for the finished map. No step may follow it.
  virtual double final_mismatch() { return relative_mismatch(); }
  /// After a step, the stopping criterion over its tolerance. A solve that is not the `last` may stop sooner.
  virtual double distance_to_go(bool last) = 0;
  /// The gradient's norm, relative to where the level began.
  virtual double relative_gradient() = 0;
  /// With refits, no one objective falls. This does: how far the last Newton step moved the brain, in the
  /// root mean square. It is zero where the fit and the map agree.
  virtual std::optional<double> pull_um() const { return std::nullopt; }
  /// With refits: the sum of the moves that this solve has made, in the root mean square over the brain.
  virtual double travel_um() const { return 0; }
};

/// The norm of the objective's gradient.
inline double gradient_norm(Objective& objective) {
  const SharedSpectrum g = objective.gradient();
  return std::sqrt(objective.space().fourier.dot(*g, *g));
}

/// Makes the level that is `number` halvings coarser than the finest.
using LevelMaker = std::function<std::unique_ptr<Level>(Index number)>;

/// The paper's problem: images scaled to [0, 1] on the cube [0, 2π)³, and their squared difference.
LevelMaker squared_difference_levels(const Prepared& prepared, const RegisterSettings& settings);

class ImagePyramid;
/// The local fit, with the map moved on a grid coarser than the images. `pyramid` must outlive the levels.
/// Its stored levels come first in the numbering, and are read in slabs that keep the fields within
/// `memory_bytes`.
LevelMaker local_fit_levels(ImagePyramid& pyramid, const std::vector<LandmarkPair>& landmarks,
                            const RegisterSettings& settings, Index memory_bytes = 0);

}  // namespace pellucid
