#include "export/tissue/zeros.hpp"

#include <cmath>

namespace pellucid {
namespace {

/// The sample: so many cubes of this side, each within one chunk.
constexpr Index kSampledCubes = 128, kCubeSide = 32;
/// A sparse signal fills less of the brain than this share, and a mask repeats its neighbour's value more
/// often than that.
constexpr double kSparseShare = 0.1, kMaskRepeats = 0.9;
/// Zeros that noise has scattered have an edge for every few voxels, and a missing tile for every dozen or
/// more.
constexpr double kScatteredEdges = 0.5;
/// The values that show whether a histogram's tail reaches zero: enough to outvote a few dead pixels.
constexpr Index kTailValues = 40;
/// Of the mean magnitude: a camera's offset is seldom less.
constexpr double kNearZero = 0.02;

std::vector<Box> cubes_in_brain(const Registration& stack) {
  constexpr double kProbes = 30'000;
  const Grid& raw = stack.specimen_grid();
  const Grid probes = grid_at_resolution(
      raw, std::cbrt(raw.voxel_volume_um3() * static_cast<double>(voxel_count(raw.shape)) / kProbes));
  const Affine voxel_from_probe = raw.index_from_um() * probes.um_from_index();
  const Tiling cubes{Box::of(raw.shape), {kCubeSide, kCubeSide, kCubeSide}};
  std::vector<Index> numbers;
  Index end = 0;
  for (const auto& [length, label] : stack.labels.label_runs(probes, Box::of(probes.shape))) {
    end += length;
    for (Index probe = end - length; label != 0 && probe < end; ++probe) {
      const Real3 voxel = voxel_from_probe(to_real(voxel_at(probe, probes.shape)));
      numbers.push_back(tile_at(cubes, nearest_voxel(voxel, raw.shape)));
    }
  }
  std::ranges::sort(numbers);
  numbers.erase(std::unique(numbers.begin(), numbers.end()), numbers.end());
  const Index count = std::min(std::ssize(numbers), kSampledCubes);
  std::vector<Box> chosen;
  chosen.reserve(count);
  for (Index i = 0; i < count; ++i) chosen.push_back(cubes.tile(numbers[i * std::ssize(numbers) / count]));
  return chosen;
}

struct ZeroCensus {
  double zeros = 0, others = 0, magnitudes = 0;
  double edges = 0;    ///< between a zero and another value, along rows
  double repeats = 0;  ///< of another value, along rows
  /// The least magnitudes, but for those beside a zero, which a stitcher may have blended with it.
  std::vector<float> tail;

  void add(const Window<float>& cube, const std::vector<Label>& labels) {
    for_each_voxel(cube.box, [&](const Index3& voxel) {
      const float value = cube.at(voxel);
      if (labels[cube.box.offset(voxel)] == 0 || !std::isfinite(value)) return;
      ++(value == 0 ? zeros : others);
      magnitudes += std::abs(value);
      if (voxel[2] > cube.box.begin[2]) {
        const float before = cube.at({voxel[0], voxel[1], voxel[2] - 1});
        edges += (value == 0) != (before == 0) ? 1 : 0;
        repeats += value != 0 && value == before ? 1 : 0;
      }
      if (value != 0 && !may_touch_zero(cube, voxel)) tail.push_back(std::abs(value));
    });
    const Index kept = std::min(kTailValues, std::ssize(tail));
    std::ranges::partial_sort(tail, tail.begin() + kept);
    tail.resize(kept);
  }

  static bool may_touch_zero(const Window<float>& cube, const Index3& voxel) {
    for (int side = 0; side < 6; ++side) {
      Index3 neighbour = voxel;
      neighbour[side / 2] += side % 2 == 0 ? 1 : -1;
      if (!cube.box.contains(neighbour) || cube.at(neighbour) == 0) return true;
    }
    return false;
  }

  bool tail_reaches_zero(bool whole_numbers) const {
    if (std::ssize(tail) < kTailValues) return true;
    const float low = tail[kTailValues / 4];
    // Values that run down to zero keep shrinking by factors. Those above an offset crowd together.
    return (whole_numbers && low <= 1) || (low < kNearZero * magnitudes / others && 2 * low < tail.back());
  }
};

}  // namespace

bool zeros_are_unimaged(const Registration& stack, const Channel& channel) {
  if (channel.zeros != Zeros::kAuto) return channel.zeros == Zeros::kNotImaged;
  const VolumeReader image(channel.file);
  ZeroCensus census;
  for (const Box& box : cubes_in_brain(stack)) {
    Window<float> cube{box, std::vector<float>(box.count())};
    std::vector<Label> labels(box.count());
    image.read(0, box, std::span(cube.values));
    stack.labels.read(stack.specimen_grid(), box, labels);
    census.add(cube, labels);
  }
  const bool whole_numbers =
      image.info().type != VoxelType::kFloat32 && image.info().type != VoxelType::kFloat64;
  const bool sparse =
      census.others<kSparseShare*(census.zeros + census.others), mask = census.repeats> kMaskRepeats *
      census.others,
             scattered = census.edges > kScatteredEdges * std::min(census.zeros, census.others);
  return !(sparse || mask || scattered || census.tail_reaches_zero(whole_numbers));
}

}  // namespace pellucid
