#pragma once

#include "export/marking/questions.hpp"

namespace pellucid::marking {

/// Pictures of a stored channel, just fine enough for its cells. In each, the background is dark grey, and
/// white lies `white` above it. With a `white` of zero, the picture's own noise decides.
class Cuts {
 public:
  Cuts(const std::filesystem::path& channel, const CellSize& size);

  /// See Question::planes. `cells` is their width, in diameters and depths.
  std::array<Grey, 3> through(const Real3& voxel, double cells, float white) const;
  /// The raw voxels of so many depths and diameters, within the stack and at most a third as wide.
  Box tile_around(const Real3& voxel, const Real3& cells) const;
  std::vector<Grey> planes_of(const Box& tile, float white) const;

 private:
  std::vector<float> read(const Box& box) const;

  VolumeReader image_;
  CellSize size_;
  int level_;
  Grid grid_;
};

}  // namespace pellucid::marking
