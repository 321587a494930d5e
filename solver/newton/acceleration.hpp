#pragma once

#include "solver/newton/objective.hpp"
#include "store/hdf5/field_file.hpp"

namespace pellucid {

/// Speeds up the iteration v ← G(v), where G is a refit and then a Newton step.
///
/// Tissue that slides along a surface meets little force, and would creep for a hundred steps. Nesterov's
/// momentum carries it. That is stable only while no step overshoots by more than a third, so a step that
/// undoes the one before shortens all that follow.
class Acceleration {
 public:
  /// Where the next step starts, after the last one has ended at `end`.
  SharedSpectrum start_after(const SharedSpectrum& end);
  /// Takes the change that a step made to the map, and its whole move with the momentum before it. Both are
  /// weighed by where they matter. Collective.
  void observe(Fields step, const Fields& move);

  /// The root mean square over the grid of the last step that was observed.
  double pull() const { return pull_; }
  /// The same of the last move, and its sum over all moves.
  double last_move() const { return last_move_; }
  double travel() const { return travel_; }
  /// The factor on the misfit's curvature, from 1 up.
  double stiffness() const { return stiffness_; }

  void save(FieldWriter& file) const;
  void restore(const FieldReader& file, Engine& engine);

 private:
  SharedSpectrum last_end_;
  Fields last_step_;
  double pull_ = 0, last_move_ = 0, travel_ = 0, stiffness_ = 1;
};

}  // namespace pellucid
