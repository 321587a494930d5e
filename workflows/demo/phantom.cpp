#include "workflows/demo/phantom.hpp"

#include <cmath>

#include "core/geometry/orientation.hpp"
#include "core/runtime/parallel.hpp"
#include "store/transform/trilinear.hpp"

namespace pellucid::phantom {
namespace {

constexpr Grid kAtlasGrid{{83, 50, 72}, {160, 160, 160}};
static_assert((kAtlasGrid.shape[2] - 1) * kAtlasGrid.spacing_um[2] == 2 * kMidlineUm);

double centred_uniform(std::mt19937& random) {
  return static_cast<double>(random()) / std::mt19937::max() - 0.5;
}

/// The specimen is tilted by 7°, off centre, and shrunk unevenly by clearing.
Affine atlas_from_specimen_index(const Affine& build) {
  const Orientation orientation(kSpecimenOrientation);
  const Grid turned{orientation.to_anatomical(kSpecimenGrid.shape),
                    orientation.to_anatomical(kSpecimenGrid.spacing_um)};
  const Real3 centre = turned.centre_um();
  return Affine::translation(kAtlasGrid.centre_um()) * Affine{rotation({0.05, -0.09, 0.06})} *
         Affine::scaling({1.04, 1.10, 0.97}, {120, -80, 150}) * build *
         Affine::translation({-centre[0], -centre[1], -centre[2]}) * turned.um_from_index() *
         orientation.stack_from_anatomical(kSpecimenGrid.shape).inverse();
}

/// A smooth bend of up to 0.5 mm whose slope stays well below 1, so that it never folds.
Real3 warp(const Real3& x) {
  return {
      x[0] + 330 * std::sin(x[1] / 1700 + 0.4) * std::cos(x[2] / 2100) + 150 * std::sin(x[0] / 1500),
      x[1] + 330 * std::sin(x[0] / 1600 + 1.0) * std::cos(x[2] / 2600 - 1.5),
      x[2] + 340 * std::sin(x[0] / 1900 - 0.7) * std::sin(x[1] / 2000 + 0.2) + 140 * std::sin(x[2] / 1300)};
}

/// Sees each voxel's centre at `position(index)` in the atlas. Its brightness is a mean over the centre and
/// four points around it, which softens edges as a microscope does.
template <class Position, class Camera>
Image render(const Grid& grid, float Tissue::*brightness, Position position, Camera camera, int threads) {
  constexpr std::array<Real3, 4> kAround{{{55, 55, 55}, {55, -55, -55}, {-55, 55, -55}, {-55, -55, 55}}};
  const Box all = Box::of(grid.shape);
  Image image{grid, std::vector<std::uint16_t>(all.count()), std::vector<Label>(all.count())};
  parallel_for(grid.shape[0], threads, [&](Index z, int) {
    std::mt19937 random(z);
    for (Index y = 0; y < grid.shape[1]; ++y) {
      for (Index x = 0; x < grid.shape[2]; ++x) {
        const Real3 index = to_real({z, y, x});
        const Real3 at = position(index);
        const Tissue* centre = tissue_at(at);
        double sum = centre != nullptr ? centre->*brightness : 0;
        for (const Real3& step : kAround) {
          const Tissue* tissue = tissue_at({at[0] + step[0], at[1] + step[1], at[2] + step[2]});
          sum += tissue != nullptr ? tissue->*brightness : 0;
        }
        const Index offset = all.offset({z, y, x});
        image.labels[offset] = centre != nullptr ? centre->id : 0;
        image.values[offset] = std::lround(camera(sum / (1 + kAround.size()), index, random));
      }
    }
  });
  return image;
}

}  // namespace

std::vector<Structure> structures() {
  std::vector<Structure> all;
  for (const Tissue& tissue : tissues()) {
    const auto part = [&](int shift) { return static_cast<std::uint8_t>(tissue.colour >> shift); };
    all.push_back({tissue.id, tissue.parent_id, tissue.acronym, tissue.name, {part(16), part(8), part(0)}});
  }
  return all;
}

Image atlas(int threads) {
  const auto camera = [](double brightness, const Real3&, std::mt19937&) { return 400 * brightness; };
  return render(kAtlasGrid, &Tissue::in_template, kAtlasGrid.um_from_index(), camera, threads);
}

Image specimen(int threads) { return animal({}, threads); }

Real3 atlas_position(const Real3& specimen_index) {
  return warp(atlas_from_specimen_index({})(specimen_index));
}

std::vector<Real3> cells(const Affine& build, const std::function<double(const Tissue&)>& per_mm3,
                         std::uint32_t seed) {
  // Each draw gives at most one cell, which caps the density at 530 per mm³.
  constexpr int kDrawsPerVoxel = 2;
  const Affine affine = atlas_from_specimen_index(build);
  const double draw_mm3 = kSpecimenGrid.voxel_volume_um3() * 1e-9 / kDrawsPerVoxel;
  std::mt19937 random(seed);
  std::vector<Real3> found;
  for_each_voxel(Box::of(kSpecimenGrid.shape), [&](const Index3& voxel) {
    for (int draw = 0; draw < kDrawsPerVoxel; ++draw) {
      Real3 index = to_real(voxel);
      for (double& coordinate : index) coordinate += centred_uniform(random);
      const Tissue* tissue = tissue_at(warp(affine(index)));
      if (tissue != nullptr && centred_uniform(random) + 0.5 < per_mm3(*tissue) * draw_mm3)
        found.push_back(index);
    }
  });
  return found;
}

double roughly_normal(std::mt19937& random) {
  double sum = 0;
  for (int i = 0; i < 3; ++i) sum += centred_uniform(random);
  return 2 * sum;
}

Image animal(const Affine& build, int threads) {
  const Affine affine = atlas_from_specimen_index(build);
  const auto camera = [](double brightness, const Real3& index, std::mt19937& random) {
    // The light sheet fades from one side to the other, and with depth.
    const Real3 size = to_real(kSpecimenGrid.shape);
    const double signal = 3000 * brightness * std::exp(-0.5 * index[2] / size[2] - 0.3 * index[0] / size[0]);
    return 100 + signal + roughly_normal(random) * (8 + 1.5 * std::sqrt(signal));
  };
  const auto position = [&](const Real3& index) { return warp(affine(index)); };
  return render(kSpecimenGrid, &Tissue::in_specimen, position, camera, threads);
}

}  // namespace pellucid::phantom
