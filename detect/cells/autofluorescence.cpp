#include "detect/cells/autofluorescence.hpp"

#include <map>
#include <numbers>
#include <numeric>

#include "core/geometry/boxes.hpp"
#include "store/transform/trilinear.hpp"

namespace pellucid::detect {
namespace {

/// In diameters: where a body's own brightness is taken, and where that of its surroundings.
constexpr double kCoreRadius = 0.2, kSurroundRadius = 1.2;
/// How far the channels may lie apart, along z, y and x. Colours are focused at different depths.
constexpr Real3 kChannelShift{0.7, 0.35, 0.35};
constexpr int kRingSamples = 24, kBrightSide = 20;
/// Debris has at least this share of its contrast in the signal. A label that bleeds through has far less.
constexpr float kSharedContrast = 0.4F;
/// And it stands this many times the scatter of single voxels above its surroundings.
constexpr float kLeastScatters = 3;
/// The voxels around the cells of one such column are read together. They fit the processor's cache.
constexpr Index3 kCheckedTogether{1, 64, 128};

using Ring = std::array<float, kRingSamples>;

using RingOffsets = std::array<Index3, kRingSamples>;

RingOffsets ring_of(double radius, const Real3& diameter) {
  RingOffsets offsets{};
  for (int i = 0; i < kRingSamples; ++i) {
    const double angle = 2 * std::numbers::pi * i / kRingSamples;
    offsets[i] = {0, std::llround(radius * diameter[1] * std::sin(angle)),
                  std::llround(radius * diameter[2] * std::cos(angle))};
  }
  return offsets;
}

float ranked(Ring values, int rank) {
  std::ranges::nth_element(values, values.begin() + rank);
  return values[rank];
}

float median_of(const Ring& values) { return ranked(values, kRingSamples / 2); }

/// A standard deviation that outliers do not move.
float scatter_of(Ring values, float median) {
  constexpr float kSigmasPerMedianDeviation = 1.48F;
  for (float& value : values) value = std::abs(value - median);
  return kSigmasPerMedianDeviation * median_of(values);
}

}  // namespace

Autofluorescence::Autofluorescence(BoxSource source, const Affine& um_from_signal_voxel, double diameter_um)
    : image_(std::move(source), {diameter_um, diameter_um}),
      voxel_from_signal_(image_.grid().index_from_um() * um_from_signal_voxel) {
  for (int axis = 0; axis < 3; ++axis) diameter_[axis] = diameter_um / image_.grid().spacing_um[axis];
}

bool Autofluorescence::resolves(const Grid& raw, double diameter_um) {
  return std::max(raw.spacing_um[1], raw.spacing_um[2]) <= diameter_um &&
         raw.spacing_um[0] <= 2 * diameter_um;
}

Index Autofluorescence::bytes(const Real3& extent_um) const {
  // Channels are turned against each other by a few degrees at most.
  constexpr double kTilt = 0.1;
  Index3 shape{};
  for (int axis = 0; axis < 3; ++axis) {
    double voxels = (extent_um[axis] + kTilt * std::ranges::max(extent_um)) / image_.grid().spacing_um[axis];
    if (axis > 0 && !image_.source().whole_rows) voxels = std::min(voxels, to_real(kCheckedTogether)[axis]);
    shape[axis] = std::min<Index>(std::llround(voxels + 4 * diameter_[axis]) + 4, image_.grid().shape[axis]);
  }
  return voxel_count(shape) * Index{sizeof(float)} + image_.reader_bytes(shape[1] * shape[2]);
}

void Autofluorescence::mark_debris(std::span<CellCandidate> candidates) const {
  std::map<Index3, std::vector<DetectedCell*>> groups;
  for (auto& [cell, features] : candidates) {
    const Real3 expected = voxel_from_signal_(cell.voxel());
    if (!within_stack(expected, image_.grid().shape)) continue;
    const Index3 voxel = nearest_voxel(expected, image_.grid().shape);
    groups[image_.source().whole_rows ? Index3{} : tile_holding({0, voxel[1], voxel[2]}, kCheckedTogether)]
        .push_back(&cell);
  }
  Window<float> voxels;
  for (const auto& [tile, cells] : groups) mark_group(cells, voxels);
}

void Autofluorescence::mark_group(std::span<DetectedCell* const> cells, Window<float>& voxels) const {
  const Index3& shape = image_.grid().shape;
  Box box{shape, {}};
  Index3 slack{}, reach{};
  for (int axis = 0; axis < 3; ++axis) {
    slack[axis] = std::llround(kChannelShift[axis] * diameter_[axis]);
    reach[axis] = slack[axis] + (axis == 0 ? 1 : static_cast<Index>(kSurroundRadius * diameter_[axis]) + 2);
  }
  for (const DetectedCell* cell : cells)
    box = enclosing(box, around(Cell::at(voxel_from_signal_(cell->voxel())).corner, reach));
  voxels.box = box = intersect(box, Box::of(shape));
  voxels.values.resize(std::max<std::size_t>(voxels.values.size(), box.count()));
  BinnedImage::PlaneReader reader(image_, box);
  for (Index z = box.begin[0]; z < box.end[0]; ++z)
    reader.read(z, &voxels.values[box.offset({z, box.begin[1], box.begin[2]})], box.shape()[2]);

  const RingOffsets core_ring = ring_of(kCoreRadius, diameter_),
                    far_ring = ring_of(kSurroundRadius, diameter_);
  const auto ring_at = [&](const Index3& centre, const RingOffsets& offsets) {
    Ring ring{};
    for (int i = 0; i < kRingSamples; ++i) {
      ring[i] = voxels.at({centre[0], std::clamp<Index>(centre[1] + offsets[i][1], 0, shape[1] - 1),
                           std::clamp<Index>(centre[2] + offsets[i][2], 0, shape[2] - 1)});
    }
    return ring;
  };
  for (DetectedCell* cell : cells) {
    const Real3 expected = voxel_from_signal_(cell->voxel());
    // The channels may lie a little apart, so the body is sought where its core is brightest.
    Index3 centre{};
    float brightest = -std::numeric_limits<float>::infinity();
    for_each_voxel(intersect(around(nearest_voxel(expected, shape), slack), box), [&](const Index3& place) {
      const Ring ring = ring_at(place, core_ring);
      const float sum = std::accumulate(ring.begin(), ring.end(), 0.0F);
      if (sum <= brightest) return;
      brightest = sum;
      centre = place;
    });
    const Ring surround = ring_at(centre, far_ring);
    const float level = median_of(surround), core = median_of(ring_at(centre, core_ring));
    // At the surface most of the ring may be dark, so the core must outshine its bright side too.
    const bool stands_out = core - level > kLeastScatters * scatter_of(surround, level) &&
                            core - level < 2 * (core - ranked(surround, kBrightSide));
    // Without a background in the signal there is no contrast to compare, and standing out is enough.
    const bool shines = stands_out && !(core - level < kSharedContrast * cell->contrast * level);
    cell->is_debris = shines ? 1 : 0;
  }
}

}  // namespace pellucid::detect
