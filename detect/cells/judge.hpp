#pragma once

#include <optional>

#include "detect/cells/filtered_block.hpp"
#include "store/cells/candidate.hpp"

namespace pellucid::detect {

/// A peak that may be a cell.
struct Find {
  Real3 centre;  ///< in the binned image
  CellSize size;
  float brightness, background, score;
  CellFeatures features;
};

/// No weaker peak is a candidate, on a background of this variance.
float least_response(const Scales& scales, float variance);

/// Nothing if this voxel is no maximum of the response, is too weak, or is no cell by its shape, or is part
/// of one that another peak stands for.
std::optional<Find> judge(const FilteredBlock& block, const Scales& scales, const NoiseLaw& law,
                          const Index3& peak);

}  // namespace pellucid::detect
