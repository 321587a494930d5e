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
/// The least values beside zeros, which show whether they run down to zero: enough to outvote a few dead
/// pixels.
constexpr Index kTailValues = 40;
/// Beside clipped zeros, this share of the values is under that share of the mean.
constexpr double kDimShare = 0.1, kDimOfMean = 0.25;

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
  double zeros = 0, others = 0, sum = 0;
  double edges = 0;               ///< between a zero and another value, along rows
  double pairs = 0, repeats = 0;  ///< of other values along rows, and those that are equal
  bool has_negatives = false;
  std::vector<float> rim;  ///< the values beside a zero

  void add(const Window<float>& cube, const std::vector<Label>& labels) {
    const auto in_brain = [&](const Index3& voxel) {
      return cube.box.contains(voxel) && labels[cube.box.offset(voxel)] != 0;
    };
    for_each_voxel(cube.box, [&](const Index3& voxel) {
      const float value = cube.at(voxel);
      if (!in_brain(voxel) || !std::isfinite(value)) return;
      ++(value == 0 ? zeros : others);
      sum += value;
      has_negatives = has_negatives || value < 0;
      if (voxel[2] > cube.box.begin[2]) {
        const float before = cube.at({voxel[0], voxel[1], voxel[2] - 1});
        edges += (value == 0) != (before == 0) ? 1 : 0;
        pairs += value != 0 && before != 0 ? 1 : 0;
        repeats += value != 0 && value == before ? 1 : 0;
      }
      for (int side = 0; value != 0 && side < 6; ++side) {
        Index3 neighbour = voxel;
        neighbour[side / 2] += side % 2 == 0 ? 1 : -1;
        if (!in_brain(neighbour) || cube.at(neighbour) != 0) continue;
        rim.push_back(value);
        break;
      }
    });
  }

  bool is_sparse() const { return others <= kSparseShare * (zeros + others); }
  bool is_mask() const { return repeats > kMaskRepeats * pairs; }
  bool is_scattered() const { return edges > kScatteredEdges * std::min(zeros, others); }

  bool is_clipped(bool whole_numbers) {
    if (has_negatives || std::ssize(rim) < kTailValues) return false;
    std::ranges::sort(rim);
    const auto is_least = [&](float value) { return whole_numbers && value <= 1; };
    // Values that run down to zero keep shrinking by factors. Those above an offset crowd together, even
    // where a stitcher has faded them out.
    const float low = rim[kTailValues / 4],
                dim = rim[static_cast<Index>(kDimShare * static_cast<double>(rim.size()))];
    return (is_least(low) || 2 * low < rim[kTailValues - 1]) &&
           (is_least(dim) || dim < kDimOfMean * sum / others);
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
  return !(census.is_sparse() || census.is_mask() || census.is_scattered() ||
           census.is_clipped(whole_numbers));
}

}  // namespace pellucid
