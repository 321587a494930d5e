#include "export/volumes/pyramid_sampler.hpp"

#include <cstring>
#include <limits>

#include "export/formats/pieces.hpp"
#include "export/volumes/blur.hpp"
#include "export/volumes/sources.hpp"

namespace pellucid {
namespace {

/// About how many of a level's voxels a block spans along an axis. Without a blur it needs no margin, and can
/// be small.
constexpr double kBlockSpan = 128, kExactBlockSpan = 64;
constexpr Index kLongestBlockEdge = 64;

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

bool is_mask(const VolumeReader& image) {
  if (image.info().type == VoxelType::kFloat32 || image.info().type == VoxelType::kFloat64) return false;
  bool has_ones = false;
  std::vector<float> values;
  // The coarsest level gives most images away at once.
  for (const int level : {static_cast<int>(image.levels().size()) - 1, 0}) {
    const Tiling chunks = image.levels()[level].chunks();
    for (Index chunk = 0; chunk < chunks.count(); ++chunk) {
      values.resize(chunks.tile(chunk).count());
      image.read(level, chunks.tile(chunk), std::span(values));
      const auto [least, most] = std::ranges::minmax(values);
      if (least < 0 || most > 1) return false;
      has_ones = has_ones || most == 1;
    }
  }
  return has_ones;
}

}  // namespace

PyramidSampler::Values PyramidSampler::averaging(const VolumeReader& image, const Grid& raw_grid,
                                                 const Affine& roughly, const Grid& grid) {
  // Of a raw voxel's volume: smaller voxels only trace a mask's outline, and can stay a mask.
  constexpr double kFinerThanAveraged = 0.3;
  const double volume_ratio =
      std::abs(determinant(roughly.linear)) * grid.voxel_volume_um3() / raw_grid.voxel_volume_um3();
  return volume_ratio > kFinerThanAveraged && is_mask(image) ? Values::kFractions : Values::kBlended;
}

struct PyramidSampler::Plan {
  int level = 0;
  Grid source;
  std::array<std::vector<float>, 3> weights;
  Index3 block_shape{};
};

PyramidSampler::Route PyramidSampler::Route::through(const Affine& image_from_grid) {
  return {image_from_grid, [image_from_grid](std::span<Real3> positions) {
            std::ranges::transform(positions, positions.begin(), image_from_grid);
          }};
}

PyramidSampler::Route PyramidSampler::Route::to_specimen(const Transform& transform) {
  return {transform.alignment().specimen_from_atlas,
          [transform](std::span<Real3> positions) { transform.to_specimen(positions); }};
}

PyramidSampler::Route PyramidSampler::Route::to_atlas(const Transform& transform) {
  return {transform.atlas_from_specimen(),
          [transform](std::span<Real3> positions) { transform.to_atlas(positions); }};
}

PyramidSampler::Route PyramidSampler::Route::then(const Route& next) const {
  return {next.roughly * roughly, [first = carry, second = next.carry](std::span<Real3> positions) {
            first(positions);
            second(positions);
          }};
}

PyramidSampler::Plan PyramidSampler::plan_for(const Grid& grid) const {
  const Matrix3 steps = (route_.roughly * grid.um_from_index()).linear;
  // How far a new voxel reaches along each axis of the image.
  Real3 reach_um{};
  for (int axis = 0; axis < 3; ++axis)
    reach_um[axis] = std::hypot(steps[axis][0], steps[axis][1], steps[axis][2]);

  Plan plan;
  plan.level = values_ == Values::kExact ? 0 : image_.level_for(std::ranges::min(reach_um) / 2);
  plan.source = level_grid(raw_grid_, image_.levels()[plan.level]);
  for (int axis = 0; axis < 3; ++axis) {
    const double ratio = reach_um[axis] / plan.source.spacing_um[axis];
    plan.weights[axis] = gaussian_weights(std::sqrt(std::max(ratio * ratio - 1, 0.0)) / 2);
    double step = 0;
    for (int i = 0; i < 3; ++i) step += std::abs(steps[i][axis]) / plan.source.spacing_um[i];
    plan.block_shape[axis] =
        std::clamp<Index>(std::llround((values_ == Values::kExact ? kExactBlockSpan : kBlockSpan) / step), 1,
                          kLongestBlockEdge);
  }
  return plan;
}

bool PyramidSampler::copy_stored(const Grid& grid, const Box& box, std::span<std::byte> values) const {
  if (route_.carry || values_ != Values::kBlended) return false;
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

Box PyramidSampler::locate(const Plan& plan, std::vector<Real3>& positions) const {
  if (route_.carry) route_.carry(positions);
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
  return needed;
}

void PyramidSampler::copy_nearest(const Plan& plan, const Grid& grid, const Box& block, const Box& box,
                                  std::span<std::byte> values) const {
  std::vector<Real3> positions = positions_in(grid, block);
  const Box needed = intersect(locate(plan, positions), Box::of(plan.source.shape));
  const Index size = voxel_bytes(image_.info().type);
  std::vector<std::byte> stored(needed.count() * size);
  if (!needed.empty()) image_.read(plan.level, needed, std::span(stored));
  auto position = positions.begin();
  for_each_voxel(block, [&](const Index3& voxel) {
    const Real3& at = *position++;
    std::byte* to = &values[box.offset(voxel) * size];
    std::memset(to, 0, size);
    if (std::isnan(at[0])) return;
    Index3 nearest = Cell::at({at[0] + 0.5, at[1] + 0.5, at[2] + 0.5}).corner;
    for (int axis = 0; axis < 3; ++axis)
      nearest[axis] = std::clamp(nearest[axis], needed.begin[axis], needed.end[axis] - 1);
    std::memcpy(to, &stored[needed.offset(nearest) * size], size);
  });
}

void PyramidSampler::read_level(int level, Window<float>& window) const {
  window.values.assign(window.box.count(), 0);
  if (values_ != Values::kFractions || level == 0)
    return image_.read(level, window.box, std::span(window.values));
  const Index3 &factors = image_.levels()[level].factors, &shape = image_.info().shape;
  const auto raw_box = [&](Box box) {
    for (int axis = 0; axis < 3; ++axis) {
      box.begin[axis] *= factors[axis];
      box.end[axis] = std::min(box.end[axis] * factors[axis], shape[axis]);
    }
    return box;
  };
  const Box raw = raw_box(window.box);
  const Index3& chunk = image_.levels()[0].chunk_shape;
  Tiling chunks{raw, chunk};
  for (int axis = 0; axis < 3; ++axis) chunks.whole.begin[axis] -= raw.begin[axis] % chunk[axis];
  std::vector<std::uint32_t> voxels;
  for (Index number = 0; number < chunks.count(); ++number) {
    const Box part = intersect(chunks.tile(number), raw);
    voxels.resize(part.count());
    image_.read(0, part, std::span(voxels));
    const std::uint32_t* voxel = voxels.data();
    for_each_voxel(part, [&](const Index3& i) {
      if (*voxel++ != 0)
        ++window.values[window.box.offset({i[0] / factors[0], i[1] / factors[1], i[2] / factors[2]})];
    });
  }
  for_each_voxel(window.box, [&](const Index3& i) {
    window.values[window.box.offset(i)] /=
        static_cast<float>(raw_box({i, {i[0] + 1, i[1] + 1, i[2] + 1}}).count());
  });
}

std::vector<float> PyramidSampler::sample(const Plan& plan, const Grid& grid, const Box& block) const {
  std::vector<Real3> positions = positions_in(grid, block);
  const Box needed = locate(plan, positions);
  if (needed.empty()) return std::vector<float>(positions.size());

  Window<float> window{needed, {}};
  for (int axis = 0; axis < 3; ++axis) {
    window.box.begin[axis] -= std::ssize(plan.weights[axis]) / 2;
    window.box.end[axis] += std::ssize(plan.weights[axis]) / 2;
  }
  window.box = intersect(window.box, Box::of(plan.source.shape));
  read_level(plan.level, window);
  const auto blend = [&](Window<float> source) {
    for (int axis = 0; axis < 3; ++axis) {
      if (plan.weights[axis].size() == 1 && source.box.along(axis) == needed.along(axis)) continue;
      source = blurred(source, axis, needed.along(axis), plan.weights[axis]);
    }
    std::vector<float> blended(positions.size());
    for (std::size_t i = 0; i < blended.size(); ++i) {
      if (std::isnan(positions[i][0])) continue;
      const Cell cell = Cell::at(positions[i]);
      blended[i] = trilinear(source.corners(cell.corner), cell.fraction);
    }
    return blended;
  };
  const VoxelType type = image_.info().type;
  if ((type != VoxelType::kFloat32 && type != VoxelType::kFloat64) ||
      std::ranges::all_of(window.values, [](float value) { return std::isfinite(value); }))
    return blend(std::move(window));

  Window<float> unknown = window;
  for (std::size_t i = 0; i < window.values.size(); ++i) {
    unknown.values[i] = std::isfinite(window.values[i]) ? 0 : 1;
    if (unknown.values[i] > 0) window.values[i] = 0;
  }
  std::vector<float> values = blend(std::move(window));
  const std::vector<float> unknown_share = blend(std::move(unknown));
  for (std::size_t i = 0; i < values.size(); ++i)
    values[i] = 2 * unknown_share[i] > 1 ? NAN : values[i] / (1 - unknown_share[i]);
  return values;
}

void PyramidSampler::operator()(const Grid& grid, const Box& box, std::span<std::byte> values) const {
  if (copy_stored(grid, box, values)) return;
  const Plan plan = plan_for(grid);
  const Tiling blocks{box, plan.block_shape};
  for (Index number = 0; number < blocks.count(); ++number) {
    const Box block = blocks.tile(number);
    if (values_ == Values::kExact) {
      copy_nearest(plan, grid, block, box, values);
      continue;
    }
    const std::vector<float> samples = sample(plan, grid, block);
    visit_voxel_type(type_of(image_, values_), [&]<class T>(T) {
      const float* next = samples.data();
      const std::span<T> result = values_in<T>(values);
      for_each_voxel(block, [&](const Index3& i) { result[box.offset(i)] = converted<T>(*next++); });
    });
  }
}

}  // namespace pellucid
