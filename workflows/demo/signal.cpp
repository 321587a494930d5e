#include "workflows/demo/signal.hpp"

#include "workflows/demo/further_channel.hpp"

namespace pellucid::phantom {
namespace {

constexpr Index kSignalZoom = 2;
constexpr double kSignalCellsPerMm3 = 2.5;
constexpr int kSpecks = 150;
/// In photons: the glow of all tissue, and a typical cell.
constexpr double kGlow = 60, kCellPhotons = 220;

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
    add_rod(signal.grid, centre, centre, radius_um, kCellPhotons * std::exp(0.25 * roughly_normal(random)),
            light);
  }
  return light;
}

}  // namespace

Signal signal(const Image& specimen, int threads) {
  Signal made{finer_grid(specimen, kSignalZoom), {}, {}, {}};
  std::mt19937 random(7);
  std::vector<float> light = plant_cells(made, random);
  for (int speck = 0; speck < kSpecks; ++speck) light[random() % light.size()] += 10 * kCellPhotons;

  made.values = photograph(specimen, kSignalZoom, light, kGlow, threads);
  return made;
}

}  // namespace pellucid::phantom
