#include "detect/autofluorescence.hpp"

#include <numbers>

#include "detect/plane_ring.hpp"

namespace pellucid::detect {
namespace {

/// In diameters: where a body's own brightness is taken, and where that of its surroundings.
constexpr double kCoreRadius = 0.2, kSurroundRadius = 1.2;
constexpr int kRingSamples = 24, kBrightSide = 20;
/// Debris has at least this share of its contrast in the signal. A label that bleeds through has far less.
constexpr float kSharedContrast = 0.4F;
/// And it stands this many times the scatter of single voxels above its surroundings.
constexpr float kLeastScatters = 2;

using Ring = std::array<float, kRingSamples>;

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
    const double voxels =
        (extent_um[axis] + kTilt * std::ranges::max(extent_um)) / image_.grid().spacing_um[axis];
    shape[axis] = std::min<Index>(std::llround(voxels + 3 * diameter_[axis]) + 4, image_.grid().shape[axis]);
  }
  return voxel_count(shape) * Index{sizeof(float)} + image_.reader_bytes(shape[1] * shape[2]);
}

void Autofluorescence::mark_debris(std::span<DetectedCell> cells) const {
  const Index3& shape = image_.grid().shape;
  Box box{shape, {}};
  Index3 reach{1};
  for (const int axis : {1, 2}) reach[axis] = static_cast<Index>(kSurroundRadius * diameter_[axis]) + 2;
  for (const DetectedCell& cell : cells)
    box = enclosing(box, around(Cell::at(voxel_from_signal_(cell.voxel())).corner, reach));
  box = intersect(box, Box::of(shape));
  if (box.empty()) return;
  PlaneRing voxels(box, box.shape()[0]);
  BinnedImage::PlaneReader reader(image_, box);
  for (Index z = box.begin[0]; z < box.end[0]; ++z) reader.read(z, voxels.plane(z), voxels.width());

  for (DetectedCell& cell : cells) {
    const Real3 centre = voxel_from_signal_(cell.voxel());
    if (!within_stack(centre, shape)) continue;
    const auto ring_at = [&](double radius) {
      Ring ring{};
      for (int i = 0; i < kRingSamples; ++i) {
        const double angle = 2 * std::numbers::pi * i / kRingSamples;
        const Real3 direction{0, std::sin(angle), std::cos(angle)};
        Index3 nearest{};
        for (int axis = 0; axis < 3; ++axis) {
          const double place = centre[axis] + radius * direction[axis] * diameter_[axis];
          nearest[axis] = std::clamp<Index>(std::llround(place), 0, shape[axis] - 1);
        }
        ring[i] = voxels.at(nearest);
      }
      return ring;
    };
    const Ring surround = ring_at(kSurroundRadius);
    const float level = median_of(surround), core = median_of(ring_at(kCoreRadius));
    // At the surface most of the ring may be dark, so the core must outshine its bright side too.
    const bool stands_out = core - level > kLeastScatters * scatter_of(surround, level) &&
                            core - level < 2 * (core - ranked(surround, kBrightSide));
    // Without a background in the signal there is no contrast to compare, and standing out is enough.
    const bool shines = stands_out && !(core - level < kSharedContrast * cell.contrast * level);
    cell.is_debris = shines ? 1 : 0;
  }
}

}  // namespace pellucid::detect
