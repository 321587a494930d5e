#include "workflows/demo/tiled_brain.hpp"

#include "core/files/atomic_file.hpp"
#include "core/text/csv.hpp"
#include "store/mosaic/mosaic.hpp"
#include "workflows/demo/demo_folder.hpp"

namespace pellucid {
namespace {

/// The tiles have so many pixels to one of the specimen's.
constexpr double kTileZoom = 3;
constexpr Index3 kDemoTiles{1, 3, 2}, kDemoTileShape{47, 120, 136};
/// The stage states this pitch, but its true one is shorter, and each tile is off by a few pixels.
constexpr Real3 kStatedPitch{0, 96, 108}, kStageJitter{0, 2, 2};
constexpr double kTruePitchShare = 0.98;
/// How much darker the middle of a tile's edge is, and how much the tiles' gains differ.
constexpr double kVignette = 0.2, kGainSpread = 0.1;
/// In the camera's counts.
constexpr double kDemoOffset = 100;
/// Fine detail that the atlas lacks, as a share of the tissue's light.
constexpr double kGrain = 0.15;

template <class T>
double sampled(const std::vector<T>& values, const Index3& shape, const Real3& index) {
  double sum = 0;
  for (int corner = 0; corner < 8; ++corner) {
    Index3 voxel{};
    double weight = 1;
    for (int axis = 0; axis < 3; ++axis) {
      const double first = std::floor(index[axis]), upper = corner >> axis & 1;
      voxel[axis] = std::clamp<Index>(std::llround(first + upper), 0, shape[axis] - 1);
      weight *= 1 - std::abs(index[axis] - first - upper);
    }
    sum += weight * values[Box::of(shape).offset(voxel)];
  }
  return sum;
}

std::vector<std::uint16_t> image_tile(const phantom::Image& specimen, const std::vector<double>& grain,
                                      const Real3& corner, std::mt19937& random) {
  const double gain = std::exp(kGainSpread * phantom::roughly_normal(random));
  std::vector<std::uint16_t> counts(voxel_count(kDemoTileShape));
  for (Index i = 0; i < std::ssize(counts); ++i) {
    const Real3 at = to_real(voxel_at(i, kDemoTileShape));
    const Real3 index{at[0], (corner[1] + at[1]) / kTileZoom - 1, (corner[2] + at[2]) / kTileZoom - 1};
    const double y = (2 * at[1] + 1) / kDemoTileShape[1] - 1, x = (2 * at[2] + 1) / kDemoTileShape[2] - 1;
    const double light = gain * (1 - kVignette * (x * x + y * y)) *
                         sampled(specimen.values, specimen.grid.shape, index) *
                         std::exp(kGrain * sampled(grain, specimen.grid.shape, index));
    counts[i] = static_cast<std::uint16_t>(
        std::clamp(kDemoOffset + light + std::sqrt(light) * phantom::roughly_normal(random), 1.0, 65535.0));
  }
  return counts;
}

}  // namespace

void write_tiled_files(const std::filesystem::path& folder, Context context) {
  demo_folder::refuse_foreign_files(folder, {"tiles.yaml", "tiles", "results-tiles", "true_tiles.csv"});
  context.ranks = {};
  const phantom::Image atlas = phantom::atlas(context.threads), specimen = phantom::specimen(context.threads);
  const Real3& coarse_um = specimen.grid.spacing_um;
  const Grid grid{kDemoTileShape, {coarse_um[0], coarse_um[1] / kTileZoom, coarse_um[2] / kTileZoom}};
  write_file(folder / "tiles.yaml",
             demo_folder::configuration(grid, atlas.grid, "  path: tiles\n  stitch: true\n") +
                 "output: results-tiles\n");
  demo_folder::write_atlas(atlas, folder, context);

  std::mt19937 random(1);
  std::vector<double> grain(specimen.values.size());
  for (double& value : grain) value = phantom::roughly_normal(random);
  std::string layout = "dim = 3\n";
  CsvText truth;
  truth.text("tile").text("z").text("y").text("x").end_row();
  for (Index number = 0; number < voxel_count(kDemoTiles); ++number) {
    const Real3 stated = Affine::scaling(kStatedPitch)(to_real(voxel_at(number, kDemoTiles)));
    const std::string name = fmt::format("tile{}", number);
    Real3 corner{};
    for (int axis = 0; axis < 3; ++axis)
      corner[axis] = kTruePitchShare * stated[axis] + kStageJitter[axis] * phantom::roughly_normal(random);
    demo_folder::write_image(image_tile(specimen, grain, corner, random), grid,
                             Orientation(phantom::kSpecimenOrientation), {folder / "tiles" / name}, context);
    // Like many a stage's, its x runs against the camera's.
    layout += fmt::format("{}.tif; ; ({}, {}, 0)\n", name, 0 - stated[2], stated[1]);
    truth.text(name + ".tif").thousandths(corner[0]).thousandths(corner[1]).thousandths(corner[2]).end_row();
  }
  write_file(folder / "tiles" / "TileConfiguration.txt", layout);
  write_file(folder / "true_tiles.csv", truth.str());
}

std::string compare_tiles(const std::filesystem::path& folder, const std::filesystem::path& mosaic,
                          const std::filesystem::path& light) {
  const Mosaic found = read_mosaic(mosaic);
  std::vector<Real3> errors;
  Real3 mean{};
  CsvReader truth(folder / "true_tiles.csv", {{"tile", "z", "y", "x"}});
  for (CsvRow row; truth.next(row);) {
    const Real3& position = found.tiles.at(errors.size()).position;
    Real3& error = errors.emplace_back();
    for (int axis = 0; axis < 3; ++axis) {
      error[axis] = position[axis] - truth.number(row, 1 + axis);
      mean[axis] += error[axis] / static_cast<double>(found.tiles.size());
    }
  }
  double worst = 0;
  for (const Real3& error : errors) worst = std::max(worst, distance_between(error, mean));
  const TileLight evened = read_tile_light(light);
  std::string text = fmt::format("Each of the {} tiles lies within {:.2f} voxels of its true place.\n",
                                 errors.size(), worst);
  if (!evened.gains.empty())
    text += fmt::format("Their light differed by {:.1f}% in the overlaps, and now by {:.1f}%.\n",
                        100 * evened.step_before, 100 * evened.step_after);
  return text;
}

}  // namespace pellucid
