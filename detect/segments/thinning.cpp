// Thinning by subfields, with isthmuses as anchors: Palágyi 2014, and Bertrand and Couprie 2015.

#include "detect/segments/thinning.hpp"

#include "detect/blocks/rows.hpp"

namespace pellucid::detect {
namespace {

/// A bit for each voxel of a cube of 3 × 3 × 3, in C order.
using Cube = std::uint32_t;

/// The voxels that are so many steps along the axes from the middle.
constexpr Cube voxels_at_steps(int steps) {
  Cube cube = 0;
  for (int i = 0; i < 27; ++i) {
    if (int{i / 9 != 1} + int{i / 3 % 3 != 1} + int{i % 3 != 1} == steps) cube |= Cube{1} << i;
  }
  return cube;
}
constexpr Cube kFaces = voxels_at_steps(1), kFacesAndEdges = kFaces | voxels_at_steps(2),
               kAllNeighbours = kFacesAndEdges | voxels_at_steps(3);

// In octal, a digit is a row.
Cube spread_x(Cube cube) { return cube | (cube & 0333333333) << 1 | (cube & 0666666666) >> 1; }
Cube spread_y(Cube cube) { return cube | (cube & 0077077077) << 3 | (cube & 0770770770) >> 3; }
Cube spread_z(Cube cube) { return cube | cube << 9 | cube >> 9; }

/// The part of `within` that is connected to the first voxel of `starts`.
template <class Spread>
Cube first_piece(Cube starts, Cube within, const Spread& spread) {
  Cube piece = starts & -starts;
  for (Cube before = 0; piece != before; piece = spread(piece) & within) before = piece;
  return piece;
}

/// Whether a voxel's neighbours would fall apart without it.
bool is_isthmus(Cube signal) {
  return first_piece(signal, signal, [](Cube cube) { return spread_z(spread_y(spread_x(cube))); }) != signal;
}

/// Whether taking a voxel away would open neither a tunnel nor a cavity.
bool has_one_outside(Cube signal) {
  const Cube outside = ~signal & kFacesAndEdges, touching = outside & kFaces;
  const Cube piece = first_piece(touching, outside,
                                 [](Cube cube) { return spread_x(cube) | spread_y(cube) | spread_z(cube); });
  return touching != 0 && (touching & ~piece) == 0;
}

}  // namespace

std::array<Index, 27> neighbour_offsets(const Index3& shape) {
  std::array<Index, 27> offsets{};
  for (Index i = 0; i < 27; ++i) offsets[i] = ((i / 9 - 1) * shape[1] + i / 3 % 3 - 1) * shape[2] + i % 3 - 1;
  return offsets;
}

std::vector<SkeletonVoxel> skeleton_of(MaskBox mask) {
  // A voxel that has come to the surface holds 2 plus its depth.
  constexpr std::uint8_t kCovered = 1, kSurface = 2, kDeepest = 255;
  std::vector<std::uint8_t>& values = mask.values;
  const Index3 shape = mask.box.shape();
  const std::array<Index, 27> steps = neighbour_offsets(shape);
  const std::array<Index, 6> faces{steps[4], steps[10], steps[12], steps[14], steps[16], steps[22]};

  // No two voxels of one subfield touch, so their order does not matter.
  std::array<std::vector<Index>, 8> surface;
  const auto uncover = [&](Index offset, int depth) {
    const Index3 voxel = voxel_at(offset, shape);
    values[offset] = std::min<int>(kSurface + depth, kDeepest);
    surface[voxel[0] % 2 * 4 + voxel[1] % 2 * 2 + voxel[2] % 2].push_back(offset);
  };
  for_each_set(values, [&](Index offset) {
    if (std::ranges::any_of(faces, [&](Index step) { return values[offset + step] == 0; }))
      uncover(offset, 0);
  });

  std::vector<Index> removed;
  // Whether the voxel is done with: removed, or an anchor for good.
  const auto wear = [&](Index offset) {
    Cube signal = 0;
    for (int i = 0; i < 27; ++i) signal |= Cube{values[offset + steps[i]] != 0} << i;
    signal &= kAllNeighbours;
    if (signal == 0 || is_isthmus(signal)) return true;
    if (!has_one_outside(signal)) return false;
    values[offset] = 0;
    removed.push_back(offset);
    return true;
  };
  for (int depth = 1; depth == 1 || !removed.empty(); ++depth) {
    removed.clear();
    for (std::vector<Index>& subfield : surface) std::erase_if(subfield, wear);
    for (const Index offset : removed) {
      for (const Index step : faces) {
        if (values[offset + step] == kCovered) uncover(offset + step, depth);
      }
    }
  }

  std::vector<SkeletonVoxel> skeleton;
  for_each_set(values, [&](Index offset) {
    skeleton.push_back({offset, std::max(values[offset] - kSurface, 0)});
  });
  return skeleton;
}

}  // namespace pellucid::detect
