#pragma once

#include "store/transform/trilinear.hpp"

namespace pellucid {

/// Symmetric weights that sum to one, for a σ in voxels.
std::vector<float> gaussian_weights(double sigma);

/// Blurs along an axis, keeping only the indices `kept`. The window continues with its edge's values.
Window<float> blurred(const Window<float>& source, int axis, Range kept, const std::vector<float>& weights);

}  // namespace pellucid
