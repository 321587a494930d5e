#include "workflows/pipeline/steps/pace.hpp"

#include <cmath>
#include <random>

#include "core/runtime/progress.hpp"
#include "detect/blocks/binned_image.hpp"
#include "store/pyramid/chunk_packer.hpp"

namespace pellucid::pace {
namespace {

constexpr double kNanosecond = 1e-9;

double voxels_in(const Grid& grid) { return static_cast<double>(voxel_count(grid.shape)); }

/// Those in which things of this size are looked for.
double searched_voxels(const Grid& raw, double size_um) {
  return voxels_in(detect::BinnedImage({raw}, {size_um, size_um}).grid());
}

}  // namespace

double ingest(Index voxel_bytes, Index file_bytes) {
  constexpr double kPerByte = 1.2 * kNanosecond, kPerPackedByte = 4 * kNanosecond;
  return kPerByte * static_cast<double>(voxel_bytes) +
         (file_bytes < voxel_bytes ? kPerPackedByte * static_cast<double>(file_bytes) : 0);
}

double placing_tiles(Index tiles, Index voxels) {
  constexpr double kPerTile = 0.03, kPerVoxel = 0.3 * kNanosecond;
  return kPerTile * static_cast<double>(tiles) + kPerVoxel * static_cast<double>(voxels);
}

double fusing_tiles(Index voxels) { return 0.6 * kNanosecond * static_cast<double>(voxels); }

double detection(const Grid& raw, double diameter_um) {
  constexpr double kPerVoxel = 6 * kNanosecond;
  return kPerVoxel * searched_voxels(raw, diameter_um);
}

double segmentation(const Grid& raw, double cell_um) {
  constexpr double kPerVoxel = 10 * kNanosecond;
  return kPerVoxel * searched_voxels(raw, cell_um);
}

// The share of voxels that lie near a border grows with their size.
double labelling(const Grid& grid, const Grid& atlas) {
  constexpr double kPerVoxel = 0.5 * kNanosecond, kPerVoxelAtBorder = 14 * kNanosecond;
  const double at_borders = std::sqrt(std::min(grid.voxel_volume_um3() / atlas.voxel_volume_um3(), 1.0));
  return (kPerVoxel + kPerVoxelAtBorder * at_borders) * voxels_in(grid);
}

double writing_labels(const Grid& grid, const Grid& atlas) {
  constexpr double kShareOfLabelling = 0.4;
  return kShareOfLabelling * labelling(grid, atlas);
}

double summing_channel(const Grid& raw) {
  constexpr double kPerVoxel = 0.6 * kNanosecond;
  return kPerVoxel * voxels_in(raw);
}

double measuring_cells(const Grid& raw, Index channels) {
  constexpr double kPerVoxel = 0.7 * kNanosecond, kUsualDiameterUm = 10;
  return kPerVoxel * searched_voxels(raw, kUsualDiameterUm) * static_cast<double>(channels);
}

double resampling(const Grid& onto) {
  constexpr double kPerVoxel = 30 * kNanosecond;
  return kPerVoxel * voxels_in(onto);
}

double measure_slowness() {
  constexpr Index3 kChunk{32, 64, 128};
  constexpr int kTrials = 40, kLight = 500, kNoiseLevels = 64;
  constexpr double kReferenceSeconds = 2.6e-4;
  std::minstd_rand random;  // NOLINT(cert-msc32-c,cert-msc51-cpp): any noise will do
  std::vector<std::uint16_t> voxels(voxel_count(kChunk));
  std::ranges::generate(voxels, [&] { return kLight + random() % kNoiseLevels; });
  ChunkPacker packer(VoxelType::kUint16);
  double least = HUGE_VAL;
  for (int trial = 0; trial < kTrials; ++trial) {
    const Stopwatch clock;
    packer.pack(std::as_bytes(std::span(voxels)), kChunk, kChunk);
    least = std::min(least, clock.seconds());
  }
  return least / kReferenceSeconds;
}

}  // namespace pellucid::pace
