#include "workflows/demo/further_channel.hpp"

#include "core/runtime/parallel.hpp"
#include "store/transform/trilinear.hpp"

namespace pellucid::phantom {
namespace {

/// The share of the specimen's own contrast that shows.
constexpr double kShareOfSpecimen = 0.004;

double distance_to_rod(const Real3& place, const Real3& from, const Real3& to) {
  const double length = distance_between(from, to);
  if (length == 0) return distance_between(place, from);
  double along = 0;
  for (int axis = 0; axis < 3; ++axis)
    along += (place[axis] - from[axis]) * (to[axis] - from[axis]) / length / length;
  Real3 nearest{};
  for (int axis = 0; axis < 3; ++axis)
    nearest[axis] = std::lerp(from[axis], to[axis], std::clamp(along, 0.0, 1.0));
  return distance_between(place, nearest);
}

}  // namespace

Grid finer_grid(const Image& specimen, Index zoom) {
  Grid grid = specimen.grid;
  for (int axis = 0; axis < 3; ++axis) {
    grid.shape[axis] *= zoom;
    grid.spacing_um[axis] /= static_cast<double>(zoom);
  }
  return grid;
}

void add_rod(const Grid& grid, const Real3& from, const Real3& to, double radius_um, double photons,
             std::vector<float>& light) {
  Box box;
  for (int axis = 0; axis < 3; ++axis) {
    box.begin[axis] = std::llround(std::min(from[axis], to[axis]) - 1.5 * radius_um / grid.spacing_um[axis]);
    box.end[axis] =
        std::llround(std::max(from[axis], to[axis]) + 1.5 * radius_um / grid.spacing_um[axis]) + 1;
  }
  const Affine um = grid.um_from_index();
  for_each_voxel(intersect(box, Box::of(grid.shape)), [&](const Index3& voxel) {
    const double reach = distance_to_rod(um(to_real(voxel)), um(from), um(to)) / radius_um;
    light[Box::of(grid.shape).offset(voxel)] +=
        static_cast<float>(photons * (1 - std::tanh(4 * (reach - 1))) / 2);
  });
}

std::vector<std::uint16_t> photograph(const Image& specimen, Index zoom, const std::vector<float>& light,
                                      double glow, int threads) {
  const Box all = Box::of(finer_grid(specimen, zoom).shape);
  std::vector<std::uint16_t> values(light.size());
  parallel_for(all.end[0], threads, [&](Index z, int /*thread*/) {
    std::mt19937 noise(z);
    for_each_voxel({{z, 0, 0}, {z + 1, all.end[1], all.end[2]}}, [&](const Index3& voxel) {
      const Index coarse = Box::of(specimen.grid.shape).offset({z / zoom, voxel[1] / zoom, voxel[2] / zoom});
      const double photons = light[all.offset(voxel)] + (specimen.labels[coarse] != 0 ? glow : 0) +
                             kShareOfSpecimen * specimen.values[coarse];
      values[all.offset(voxel)] =
          std::lround(100 + photons + roughly_normal(noise) * std::sqrt(100 + 3 * photons));
    });
  });
  return values;
}

}  // namespace pellucid::phantom
