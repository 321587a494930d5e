#include "export/volumes/pyramid_sampler.hpp"

#include <limits>
#include <numeric>

#include "export/formats/pieces.hpp"
#include "export/volumes/sources.hpp"

namespace pellucid {
namespace {

/// About how many of a level's voxels a block spans along an axis.
constexpr double kBlockSpan = 128;
constexpr Index kLongestBlockEdge = 64;

/// Symmetric weights that sum to one.
std::vector<float> gaussian(double sigma) {
  if (sigma < 0.3) return {1};
  const auto radius = static_cast<Index>(std::ceil(2.5 * sigma));
  std::vector<float> weights;
  for (Index i = -radius; i <= radius; ++i) {
    weights.push_back(static_cast<float>(std::exp(-0.5 * std::pow(static_cast<double>(i) / sigma, 2))));
  }
  const float sum = std::reduce(weights.begin(), weights.end());
  for (float& weight : weights) weight /= sum;
  return weights;
}

/// Blurs along an axis, keeping only the indices `kept`. The window continues with its edge's values.
Window<float> blurred(const Window<float>& source, int axis, Range kept, const std::vector<float>& weights) {
  Window<float> result{source.box, {}};
  result.box.begin[axis] = kept.begin;
  result.box.end[axis] = kept.end;
  result.values.resize(result.box.count());
  const Index radius = std::ssize(weights) / 2;
  const Index width = result.box.shape()[2];
  const auto inside = [&](Index i) {
    return std::clamp(i, source.box.begin[axis], source.box.end[axis] - 1);
  };
  std::vector<float> line(axis == 2 ? width + 2 * radius : 0);
  Box row_starts = result.box;
  row_starts.end[2] = row_starts.begin[2] + 1;
  for_each_voxel(row_starts, [&](const Index3& start) {
    const float* row = axis == 2 ? &source.at({start[0], start[1], source.box.begin[2]}) : nullptr;
    for (Index i = 0; i < std::ssize(line); ++i)
      line[i] = row[inside(kept.begin - radius + i) - source.box.begin[2]];
    float* to = &result.values[result.box.offset(start)];
    for (Index tap = 0; tap < std::ssize(weights); ++tap) {
      Index3 neighbour = start;
      neighbour[axis] = inside(start[axis] + tap - radius);
      const float* from = axis == 2 ? &line[tap] : &source.at(neighbour);
      const float weight = weights[tap];
#pragma omp simd
      for (Index x = 0; x < width; ++x) to[x] += weight * from[x];
    }
  });
  return result;
}

template <class T>
T converted(float value) {
  if constexpr (std::is_floating_point_v<T>) {
    return value;
  } else {
    const double clipped =
        std::clamp<double>(value, std::numeric_limits<T>::min(), std::numeric_limits<T>::max());
    return static_cast<T>(clipped + std::copysign(0.5, clipped));
  }
}

}  // namespace

struct PyramidSampler::Plan {
  int level = 0;
  Grid source;
  std::array<std::vector<float>, 3> weights;
  Index3 block_shape{};
};

PyramidSampler::Plan PyramidSampler::plan_for(const Grid& grid) const {
  const Affine affine = transform_ ? transform_->alignment().specimen_from_atlas : Affine{};
  const Matrix3 steps = (affine * grid.um_from_index()).linear;
  // How far a new voxel reaches along each axis of the specimen.
  Real3 reach_um{};
  for (int axis = 0; axis < 3; ++axis)
    reach_um[axis] = std::hypot(steps[axis][0], steps[axis][1], steps[axis][2]);

  Plan plan;
  plan.level = image_.level_for(std::ranges::min(reach_um) / 2);
  plan.source = level_grid(raw_grid_, image_.levels()[plan.level]);
  for (int axis = 0; axis < 3; ++axis) {
    const double ratio = reach_um[axis] / plan.source.spacing_um[axis];
    plan.weights[axis] = gaussian(std::sqrt(std::max(ratio * ratio - 1, 0.0)) / 2);
    double step = 0;
    for (int i = 0; i < 3; ++i) step += std::abs(steps[i][axis]) / plan.source.spacing_um[i];
    plan.block_shape[axis] = std::clamp<Index>(std::llround(kBlockSpan / step), 1, kLongestBlockEdge);
  }
  return plan;
}

bool PyramidSampler::copy_stored(const Grid& grid, const Box& box, std::span<std::byte> values) const {
  if (transform_) return false;
  for (int level = 0; level < std::ssize(image_.levels()); ++level) {
    const Grid stored = level_grid(raw_grid_, image_.levels()[level]);
    const Real3 first = GridLookup(stored)(grid.origin_um);
    Box part = box;
    bool same_voxels = stored.spacing_um == grid.spacing_um;
    for (int axis = 0; axis < 3; ++axis) {
      same_voxels = same_voxels && std::abs(first[axis] - std::round(first[axis])) < 1e-6;
      part.begin[axis] += std::llround(first[axis]);
      part.end[axis] += std::llround(first[axis]);
    }
    if (same_voxels && intersect(part, Box::of(stored.shape)) == part) {
      image_.read(level, part, values);
      return true;
    }
  }
  return false;
}

std::vector<float> PyramidSampler::sample(const Plan& plan, const Grid& grid, const Box& block) const {
  std::vector<Real3> positions = positions_in(grid, block);
  if (transform_) transform_->to_specimen(positions);

  // Turns the positions into the level's indices, or NaN outside the image, and finds the cells they need.
  const GridLookup raw_index(raw_grid_);
  const GridLookup source_index(plan.source);
  Box needed{plan.source.shape, {}};
  for (Real3& position : positions) {
    if (!within_stack(raw_index(position), raw_grid_.shape)) {
      position[0] = std::numeric_limits<double>::quiet_NaN();
      continue;
    }
    position = source_index(position);
    const Index3 corner = Cell::at(position).corner;
    for (int axis = 0; axis < 3; ++axis) {
      needed.begin[axis] = std::min(needed.begin[axis], corner[axis]);
      needed.end[axis] = std::max(needed.end[axis], corner[axis] + 2);
    }
  }
  std::vector<float> values(positions.size());
  if (needed.empty()) return values;

  Window<float> window{needed, {}};
  for (int axis = 0; axis < 3; ++axis) {
    window.box.begin[axis] -= std::ssize(plan.weights[axis]) / 2;
    window.box.end[axis] += std::ssize(plan.weights[axis]) / 2;
  }
  window.box = intersect(window.box, Box::of(plan.source.shape));
  window.values.resize(window.box.count());
  image_.read(plan.level, window.box, std::span(window.values));
  for (int axis = 0; axis < 3; ++axis) {
    if (plan.weights[axis].size() == 1 && window.box.along(axis) == needed.along(axis)) continue;
    window = blurred(window, axis, needed.along(axis), plan.weights[axis]);
  }
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (std::isnan(positions[i][0])) continue;
    const Cell cell = Cell::at(positions[i]);
    values[i] = trilinear(window.corners(cell.corner), cell.fraction);
  }
  return values;
}

void PyramidSampler::operator()(const Grid& grid, const Box& box, std::span<std::byte> values) const {
  if (copy_stored(grid, box, values)) return;
  const Plan plan = plan_for(grid);
  const Tiling blocks{box, plan.block_shape};
  for (Index number = 0; number < blocks.count(); ++number) {
    const Box block = blocks.tile(number);
    const std::vector<float> samples = sample(plan, grid, block);
    visit_voxel_type(image_.info().type, [&]<class T>(T) {
      const float* next = samples.data();
      const std::span<T> result = values_in<T>(values);
      for_each_voxel(block, [&](const Index3& i) { result[box.offset(i)] = converted<T>(*next++); });
    });
  }
}

}  // namespace pellucid
