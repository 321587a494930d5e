#include "export/points/surface.hpp"

#include "core/runtime/parallel.hpp"
#include "store/transform/trilinear.hpp"

namespace pellucid {
namespace {

/// Along the stack's longest side. For a mouse they are 50 µm wide, about as far as a registration is off.
constexpr double kSurfaceVoxels = 256;
constexpr float kNoSurface = std::numeric_limits<float>::infinity();

struct Parabola {
  double apex, height, lowest_from;
};

/// line[i] becomes the least of line[j] + (spacing · (i − j))², by the lower envelope of those parabolas
/// (Felzenszwalb and Huttenlocher 2012).
void spread_squares(float* line, Index stride, Index count, double spacing, std::vector<Parabola>& envelope) {
  envelope.clear();
  const auto is_outside = [&](Index i) { return i < 0 || i >= count || line[i * stride] == 0; };
  for (Index i = 0; i < count; ++i) {
    // Of a run of zeros, only the ends can be nearest to anything else.
    if (line[i * stride] == kNoSurface || (is_outside(i) && is_outside(i - 1) && is_outside(i + 1))) continue;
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
    if (is_outside(i)) continue;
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

SurfaceDistance::SurfaceDistance(const Registration& of_specimen, int threads)
    : grid_(grid_for_surface(of_specimen.specimen_grid())), squares_(voxel_count(grid_.shape)) {
  constexpr Index kPlanesLabelledTogether = 16;
  const Box all = Box::of(grid_.shape);
  const Tiling slabs{all, {kPlanesLabelledTogether, grid_.shape[1], grid_.shape[2]}};
  parallel_for(slabs.count(), threads, [&](Index slab, int /*thread*/) {
    float* next = &squares_[all.offset(slabs.tile(slab).begin)];
    for (const auto& run : of_specimen.labels.label_runs(grid_, slabs.tile(slab)))
      next = std::fill_n(next, run.length, run.value == 0 ? 0 : kNoSurface);
  });
  const Index3 strides{grid_.shape[1] * grid_.shape[2], grid_.shape[2], 1};
  for (int axis = 0; axis < 3; ++axis) {
    const int outer = axis == 0 ? 1 : 0, inner = 3 - axis - outer;
    parallel_for(grid_.shape[outer], threads, [&](Index layer, int /*thread*/) {
      std::vector<Parabola> envelope;
      for (Index line = 0; line < grid_.shape[inner]; ++line) {
        spread_squares(&squares_[layer * strides[outer] + line * strides[inner]], strides[axis],
                       grid_.shape[axis], grid_.spacing_um[axis], envelope);
      }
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
