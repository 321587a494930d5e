#include "store/pyramid/pyramid_layout.hpp"

#include <limits>

namespace pellucid {
namespace {

constexpr Index kChunkRows = 64;
constexpr Index kChunkColumns = 128;
/// An axis this short is not halved again.
constexpr Index kShortAxis = 32;

PyramidLevel make_level(const Index3& raw_shape, const Index3& factors) {
  PyramidLevel level{factors, {}, {kSlabPlanes / factors[0], kChunkRows, kChunkColumns}};
  for (int axis = 0; axis < 3; ++axis) {
    level.shape[axis] = ceil_div(raw_shape[axis], factors[axis]);
    level.chunk_shape[axis] = std::min(level.chunk_shape[axis], level.shape[axis]);
  }
  return level;
}

}  // namespace

std::vector<PyramidLevel> plan_pyramid(const VolumeInfo& info) {
  const Real3 raw_spacing = info.voxel_size_um.value_or(Real3{1, 1, 1});
  std::vector<PyramidLevel> levels{make_level(info.shape, {1, 1, 1})};
  while (std::ranges::max(levels.back().shape) > 2 * kShortAxis) {
    const PyramidLevel& last = levels.back();
    constexpr double kNotHalved = std::numeric_limits<double>::infinity();
    Real3 spacing{};
    for (int axis = 0; axis < 3; ++axis) {
      const bool done = last.shape[axis] <= kShortAxis || (axis == 0 && last.factors[0] == kSlabPlanes);
      spacing[axis] = done ? kNotHalved : raw_spacing[axis] * static_cast<double>(last.factors[axis]);
    }
    // Beyond a ratio of √2, halving the finer axis alone brings the voxel nearer to a cube.
    const double limit = 1.4143 * std::ranges::min(spacing);
    Index3 factors = last.factors;
    for (int axis = 0; axis < 3; ++axis) factors[axis] *= spacing[axis] < limit ? 2 : 1;
    if (factors == last.factors) break;
    levels.push_back(make_level(info.shape, factors));
  }
  return levels;
}

}  // namespace pellucid
