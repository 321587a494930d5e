#pragma once

#include <map>

#include "solver/images/volume.hpp"
#include "solver/operators/filter.hpp"
#include "solver/operators/fourier.hpp"
#include "solver/operators/statistics.hpp"

namespace pellucid {

/// An affine map that is on trial.
struct Candidate {
  Affine specimen_from_atlas;
  double score = 0;
};

/// What a specimen is looked for in.
struct SearchTarget {
  Grid grid;
  Fields edges;
  Fields contained;  ///< the structures that the specimen is said to hold, each as a mask
  Real3 centre_um;   ///< of the brain
};

/// Tries every shift of a specimen at once, by correlating its edges with the atlas's through FFTs
/// (Öfverstedt, Lindblad and Sladoje 2022), for one size and any rotations.
class PoseScan {
 public:
  /// `size` is the specimen's length over the atlas's. Shifts are `step_um` of the atlas apart. The target
  /// must outlive this.
  PoseScan(const SearchTarget& target, const Volume& specimen, const Field& usable, double size,
           double step_um);

  /// The best shift for each rotation, scored by the sum of the edges' products. A rotation takes the atlas's
  /// axes to the specimen's, and may be a reflection too.
  std::vector<Candidate> best_shifts(const std::vector<Matrix3>& rotations);
  /// Frees what `best_shifts` keeps between calls.
  void release_spectra() { frames_.clear(); }
  /// The specimen's pooled edges at the voxels of a grid in atlas space, along its axes, for each map
  /// from the atlas to the specimen.
  ManyAffineSamples edges_on(const Grid& grid, std::span<const Affine> maps) const;

 private:
  /// The target on a periodic grid that is large enough for the specimen too.
  struct Frame {
    Grid grid;
    Fourier fourier;
    Spectrum edges, contained;
  };
  const Frame& frame_for(const Matrix3& rotation);
  std::vector<Candidate> best_shifts(const Frame& frame, const std::vector<Affine>& poses) const;

  const SearchTarget& target_;
  double size_, step_um_;
  Fields edges_;
  Affine index_from_specimen_;
  Real3 centre_um_{}, deviation_um_{};  // of the specimen's edges
  std::map<Index3, Frame> frames_;
};

/// Blurs edges onto a coarser grid, so that they still meet those of a pose that is half a voxel off.
Fields pooled(const Fields& fields, const Grid& from, const Grid& to, Boundary boundary);

/// Where a specimen's edges lie, in µm.
Spread spread_of_edges(const Volume& specimen, const Field& usable, double voxel_um);

}  // namespace pellucid
