#pragma once

#include "ingest/tiles/placing/correlation.hpp"
#include "ingest/tiles/sparse_fit.hpp"
#include "store/mosaic/mosaic.hpp"

namespace pellucid::tiles {

/// What one run of planes says of two tiles.
struct Link {
  std::array<Index, 2> tiles{};
  ShiftSample sample;
};

/// All tiles' positions at once: by their links, and beyond those by a stage whose pitch and turn are fitted
/// too. Links that contradict the rest lose their weight.
class GlobalFit {
 public:
  /// `stated` is along the image's axes. With more than one knot, y and x may drift along z.
  GlobalFit(std::span<const Real3> stated, Index depth, Index knots, std::span<const Link> links);

  Index knots() const { return knots_; }
  Real3 corner(Index tile, double plane) const;
  /// What the link says, less what the fit does.
  Real3 residual(const Link& link) const;
  /// What the link says, less what the fitted stage does.
  Real3 departure(const Link& link) const;
  Real2 pitch_ratio() const;

 private:
  using Terms = std::vector<SparseFit::Term>;

  Index knots_of(int axis) const { return axis == 0 ? 1 : knots_; }
  /// A tile's step from its stated position.
  Terms step_at(int axis, Index tile, double plane, double sign = 1) const;
  Terms step_between(int axis, const Link& link) const;
  /// The same by the stage's model.
  Terms stage_step(int axis, Index tile, double sign = 1) const;
  double stated_miss(int axis, const Link& link) const;
  /// A tile's mean step, less the stage's.
  Terms from_stage(int axis, Index tile) const;
  double scatter_of_stage(int axis, std::span<const Link> links) const;
  void solve(int axis, std::span<const Link> links, std::span<const double> distrust, double stage_deviation);

  std::vector<Real3> stated_;
  Index depth_, knots_;
  /// For each axis: every tile's knots, and then the stage's errors per pixel of y and of x.
  std::array<std::vector<double>, 3> unknowns_;
};

}  // namespace pellucid::tiles
