#include "export/points/surface.hpp"

#include "store/transform/trilinear.hpp"

namespace pellucid {
namespace {

/// Along the stack's longest side. For a mouse they are 50 µm wide, about as far as a registration is off.
constexpr double kSurfaceVoxels = 256;
constexpr float kNoSurface = std::numeric_limits<float>::infinity();

/// line[i] becomes the least of line[j] + (spacing · (i − j))², by the lower envelope of those parabolas
/// (Felzenszwalb and Huttenlocher 2012).
void spread_squares(float* line, Index stride, Index count, double spacing) {
  struct Parabola {
    double apex, height, lowest_from;
  };
  std::vector<Parabola> envelope;
  for (Index i = 0; i < count; ++i) {
    if (line[i * stride] == kNoSurface) continue;
    Parabola next{spacing * static_cast<double>(i), line[i * stride], -HUGE_VAL};
    for (; !envelope.empty(); envelope.pop_back()) {
      const Parabola& last = envelope.back();
      next.lowest_from = ((next.height - last.height) / (next.apex - last.apex) + next.apex + last.apex) / 2;
      if (next.lowest_from > last.lowest_from) break;
    }
    envelope.push_back(next);
  }
  auto lowest = envelope.begin();
  for (Index i = 0; i < count && !envelope.empty(); ++i) {
    const double x = spacing * static_cast<double>(i);
    while (lowest + 1 != envelope.end() && (lowest + 1)->lowest_from < x) ++lowest;
    line[i * stride] = static_cast<float>(lowest->height + (x - lowest->apex) * (x - lowest->apex));
  }
}

Grid grid_for_surface(const Grid& raw) {
  return grid_at_resolution(
      raw, std::max(std::ranges::max(raw.extent_um()) / kSurfaceVoxels, std::ranges::min(raw.spacing_um)));
}

}  // namespace

SurfaceDistance::SurfaceDistance(const Registration& of_specimen)
    : grid_(grid_for_surface(of_specimen.specimen_grid())) {
  const Box all = Box::of(grid_.shape);
  for (const auto& run : of_specimen.labels.label_runs(grid_, all))
    squares_.insert(squares_.end(), run.length, run.value == 0 ? 0 : kNoSurface);
  const Index3 strides{grid_.shape[1] * grid_.shape[2], grid_.shape[2], 1};
  for (int axis = 0; axis < 3; ++axis) {
    Box starts = all;
    starts.end[axis] = 1;
    for_each_voxel(starts, [&](const Index3& start) {
      spread_squares(&squares_[all.offset(start)], strides[axis], grid_.shape[axis], grid_.spacing_um[axis]);
    });
  }
}

double SurfaceDistance::um_at(const Real3& specimen_um) const {
  if (!is_finite(specimen_um) || squares_.front() == kNoSurface) return NAN;
  const auto [corner, fraction] = Cell::at(GridLookup(grid_)(specimen_um));
  std::array<float, 8> corners{};
  for (int i = 0; i < 8; ++i) {
    const Real3 at = to_real({corner[0] + i / 4, corner[1] + i / 2 % 2, corner[2] + i % 2});
    corners[i] = std::sqrt(squares_[Box::of(grid_.shape).offset(nearest_voxel(at, grid_.shape))]);
  }
  // The surface lies half a voxel before the first one outside.
  return std::max(trilinear(corners, fraction) - std::ranges::min(grid_.spacing_um) / 2, 0.0);
}

}  // namespace pellucid
