#pragma once

#include <vector>

#include "detect/cells/detection.hpp"

namespace pellucid::testing {

/// Tissue of even brightness, to which shapes and noise are added. Positions are in voxels.
class Scene {
 public:
  static constexpr float kTissue = 200;

  explicit Scene(const Grid& grid) : grid(grid), values(voxel_count(grid.shape), kTissue) {}

  void add_ball(const Real3& centre, const CellSize& size, float brightness);
  void add_tube(const Real3& from, const Real3& to, double diameter_um, float brightness);
  void add_noise(float sigma, unsigned seed);
  /// Takes the values for photons, and adds their noise.
  void count_photons(unsigned seed);
  float& at(const Index3& voxel) { return values[Box::of(grid.shape).offset(voxel)]; }

  /// It refers to this scene.
  detect::BoxSource source() const;
  /// Those that reach the default threshold, debris included.
  std::vector<DetectedCell> cells(const CellSize& size, const Scene* background = nullptr) const;

  Grid grid;
  std::vector<float> values;
};

/// All candidates, without their features.
std::vector<DetectedCell> cells_of(const detect::Search& search, const Context& context);

}  // namespace pellucid::testing
