#pragma once

#include "workflows/demo/phantom.hpp"

namespace pellucid::phantom {

/// The phantom's voxels are coarse, so its cells are as large as real ones are among a real scan's voxels.
inline constexpr double kCellDiameterUm = 280;

/// A second channel of the specimen, with finer voxels, and the truth about its cells.
struct Signal {
  Grid grid;
  std::vector<std::uint16_t> values;
  std::vector<Real3> cells;   ///< in its voxels
  std::vector<Label> labels;  ///< where each truly lies
};

/// Cells of varied size and brightness, some touching, over faint tissue and among bright specks.
Signal signal(const Image& specimen, int threads);

}  // namespace pellucid::phantom
