#pragma once

#include "solver/levels/image_pyramid.hpp"
#include "solver/levels/level.hpp"
#include "solver/operators/interpolator.hpp"

namespace pellucid {

/// Where a level's images meet the map.
struct MapGeometry {
  Grid images;
  Index cell;      ///< how many of their voxels make one of the velocity, along each axis
  double unit_um;  ///< of the displacement

  Grid velocity() const { return cells_of(images, cell); }
  /// Moves fields of the specimen by a displacement at the voxels of `grid`.
  Interpolator warp(Fields u, const Grid& grid, int degree, const Range* columns = nullptr) const {
    return {std::move(u), step_of(grid, {unit_um, unit_um, unit_um}), degree, {}, columns};
  }
};

/// A level's images, which the solver needs only as forces on the map.
class LevelImages : public Resumable {
 public:
  /// Fits the similarity anew to the specimen as the displacement u moves it.
  virtual Forces forces_at(const Fields& u) = 0;
  /// See Level.
  virtual double relative_mismatch() = 0;
  virtual double final_mismatch(const Fields& u) = 0;
};

/// The window on a level too coarse for the wanted one. It pins down a fit to the label features.
inline constexpr double kCoarseWindowVoxels = 3;
/// The width of the local fit's window on a grid.
double window_um(const ImagePyramid& pyramid, const Grid& grid, const RegisterSettings& settings);

/// A fit's model in a checkpoint. An empty one is left out.
void save_model(FieldWriter& file, const LocalModel& model, const Grid& cells);
LocalModel read_model(const FieldReader& file, std::size_t features, Engine& engine);

}  // namespace pellucid
