#include "workflows/demo/signal.hpp"

#include "core/runtime/parallel.hpp"
#include "store/transform/trilinear.hpp"

namespace pellucid::phantom {
namespace {

constexpr Index kSignalZoom = 2;
constexpr double kSignalCellsPerMm3 = 2.5;
constexpr int kSpecks = 150;
/// In photons: the glow of all tissue, the share of the specimen's own contrast, and a typical cell.
constexpr double kGlow = 60, kShareOfSpecimen = 0.004, kCellPhotons = 220;

void add_cell(const Grid& grid, const Real3& centre, double radius_um, double photons,
              std::vector<float>& light) {
  Box box;
  for (int axis = 0; axis < 3; ++axis) {
    box.begin[axis] = std::llround(centre[axis] - 1.5 * radius_um / grid.spacing_um[axis]);
    box.end[axis] = std::llround(centre[axis] + 1.5 * radius_um / grid.spacing_um[axis]) + 1;
  }
  const Affine um = grid.um_from_index();
  for_each_voxel(intersect(box, Box::of(grid.shape)), [&](const Index3& voxel) {
    const double reach = distance_between(um(to_real(voxel)), um(centre)) / radius_um;
    light[Box::of(grid.shape).offset(voxel)] +=
        static_cast<float>(photons * (1 - std::tanh(4 * (reach - 1))) / 2);
  });
}

/// Scatters cells that may touch but do not overlap, and returns their light.
std::vector<float> plant_cells(Signal& signal, std::mt19937& random) {
  const Affine um = signal.grid.um_from_index();
  std::vector<float> light(voxel_count(signal.grid.shape));
  for (const Real3& in_specimen : cells(
           {}, [](const Tissue& tissue) { return kSignalCellsPerMm3 * (0.4 + tissue.in_template); },
           random())) {
    Real3 centre = in_specimen;
    for (double& index : centre) index = (index + 0.5) * kSignalZoom - 0.5;
    const auto overlaps = [&](const Real3& other) {
      return distance_between(um(other), um(centre)) < 1.1 * kCellDiameterUm;
    };
    if (std::ranges::any_of(signal.cells, overlaps)) continue;
    signal.cells.push_back(centre);
    signal.labels.push_back(tissue_at(atlas_position(in_specimen))->id);
    const double radius_um = kCellDiameterUm / 2 * std::exp(0.08 * roughly_normal(random));
    add_cell(signal.grid, centre, radius_um, kCellPhotons * std::exp(0.25 * roughly_normal(random)), light);
  }
  return light;
}

}  // namespace

Signal signal(const Image& specimen, int threads) {
  Signal made{specimen.grid, {}, {}, {}};
  for (int axis = 0; axis < 3; ++axis) {
    made.grid.shape[axis] *= kSignalZoom;
    made.grid.spacing_um[axis] /= kSignalZoom;
  }
  std::mt19937 random(7);
  std::vector<float> light = plant_cells(made, random);
  for (int speck = 0; speck < kSpecks; ++speck) light[random() % light.size()] += 10 * kCellPhotons;

  const Box all = Box::of(made.grid.shape);
  made.values.resize(light.size());
  parallel_for(all.end[0], threads, [&](Index z, int /*thread*/) {
    std::mt19937 noise(z);
    for_each_voxel({{z, 0, 0}, {z + 1, all.end[1], all.end[2]}}, [&](const Index3& voxel) {
      const Index coarse = Box::of(specimen.grid.shape)
                               .offset({z / kSignalZoom, voxel[1] / kSignalZoom, voxel[2] / kSignalZoom});
      const double photons = light[all.offset(voxel)] + (specimen.labels[coarse] != 0 ? kGlow : 0) +
                             kShareOfSpecimen * specimen.values[coarse];
      made.values[all.offset(voxel)] =
          std::lround(100 + photons + roughly_normal(noise) * std::sqrt(100 + 3 * photons));
    });
  });
  return made;
}

}  // namespace pellucid::phantom
