#include "export/points/cell_measures.hpp"

#include <map>
#include <numbers>

#include "core/geometry/boxes.hpp"
#include "core/runtime/parallel.hpp"
#include "export/points/voxel_places.hpp"
#include "store/transform/trilinear.hpp"

namespace pellucid {
namespace {

/// For cells of unknown size: a nucleus, or as much as coarse pixels can show.
constexpr double kUsualDiameterUm = 10, kLeastPixelsAcross = 3;
/// In diameters: the disc that a cell's brightness is the mean of, and the ring that its background is the
/// median of.
constexpr double kDiscRadius = 0.3, kRingRadius = 1.5;
constexpr int kRingPixels = 32;
constexpr double kLevelPixelsAcross = 4;
/// Cells in one such box of a level are read together.
constexpr Index3 kReadTogether{32, 512, 512};
/// Three rows of its chunks, for each thread.
constexpr Index kKeptBytesPerThread = Index{10} << 20;

/// Within the cell's plane. Pixels beyond the box are those at its edge.
double brightness_in(const Window<float>& image, const Real3& centre, const Real3& diameter,
                     const Index3& shape) {
  const Index3 middle = nearest_voxel(centre, shape);
  std::array<float, kRingPixels> ring{};
  for (int i = 0; i < kRingPixels; ++i) {
    const double angle = 2 * std::numbers::pi * i / kRingPixels;
    ring[i] = image.at(nearest_voxel({centre[0], centre[1] + kRingRadius * diameter[1] * std::sin(angle),
                                      centre[2] + kRingRadius * diameter[2] * std::cos(angle)},
                                     shape));
    if (std::isnan(ring[i])) return NAN;
  }
  std::ranges::nth_element(ring, ring.begin() + kRingPixels / 2);

  const Index rows = std::llround(kDiscRadius * diameter[1]) + 1,
              columns = std::llround(kDiscRadius * diameter[2]) + 1;
  const Box near{{middle[0], middle[1] - rows, middle[2] - columns},
                 {middle[0] + 1, middle[1] + rows + 1, middle[2] + columns + 1}};
  double sum = 0, count = 0;
  for_each_voxel(intersect(near, image.box), [&](const Index3& voxel) {
    const Real3 at = to_real(voxel);
    if (voxel != middle &&
        std::hypot((at[1] - centre[1]) / diameter[1], (at[2] - centre[2]) / diameter[2]) > kDiscRadius)
      return;
    sum += image.at(voxel);
    ++count;
  });
  return sum / count - ring[kRingPixels / 2];
}

}  // namespace

CellMeasures::CellMeasures(const Registration& of_specimen, const Channel& own, std::vector<Channel> channels,
                           double diameter_um, int threads)
    : surface_(of_specimen, threads),
      specimen_from_voxel_(specimen_from_voxel(own)),
      channels_(std::move(channels)),
      diameter_um_(diameter_um),
      threads_(threads) {
  const Grid raw = VolumeReader(own.file).grid(0);
  if (diameter_um_ == 0)
    diameter_um_ =
        std::max(kUsualDiameterUm, kLeastPixelsAcross * std::max(raw.spacing_um[1], raw.spacing_um[2]));
}

std::vector<std::string> CellMeasures::names_for(const std::vector<std::string>& channels) {
  std::vector<std::string> names{"surface_um"};
  for (const std::string& channel : channels) names.push_back(channel + "_brightness");
  return names;
}

std::vector<std::string> CellMeasures::names() const {
  std::vector<std::string> channels(channels_.size());
  std::ranges::transform(channels_, channels.begin(), &Channel::name);
  return names_for(channels);
}

std::vector<double> CellMeasures::of(std::size_t measure, std::span<const Real3> voxels,
                                     const Ranks& ranks) const {
  if (measure > 0) return brightness(channels_.at(measure - 1), voxels, ranks);
  std::vector<double> distances;
  for (const Real3& voxel : voxels)
    distances.push_back(std::round(surface_.um_at(specimen_from_voxel_(voxel))));
  return distances;
}

std::vector<double> CellMeasures::brightness(const Channel& channel, std::span<const Real3> voxels,
                                             const Ranks& ranks) const {
  const VolumeReader image(channel.file);
  image.keep(threads_ * kKeptBytesPerThread);
  const int level = image.level_for(diameter_um_ / kLevelPixelsAcross);
  const Grid grid = image.grid(level);
  const Affine shown_from_voxel = grid.index_from_um() *
                                  channel.specimen_from_channel.value_or(Affine{}).inverse() *
                                  specimen_from_voxel_;
  Real3 diameter{};
  Index3 reach{};
  for (const int axis : {1, 2}) {
    diameter[axis] = std::max(diameter_um_ / grid.spacing_um[axis], 1.0);
    reach[axis] = std::llround(kRingRadius * diameter[axis]) + 1;
  }

  std::vector<double> values(voxels.size());
  // In the order of the chunks, so that each is decoded once while the reader keeps it.
  std::map<Index3, std::vector<std::pair<Index3, std::size_t>>> by_tile;
  for (std::size_t i = 0; i < voxels.size(); ++i) {
    const Real3 centre = shown_from_voxel(voxels[i]);
    if (!within_stack(centre, grid.shape)) {
      values[i] = NAN;
      continue;
    }
    const Index3 at = nearest_voxel(centre, grid.shape);
    by_tile[tile_holding(at, kReadTogether)].emplace_back(tile_holding(at, image.levels()[level].chunk_shape),
                                                          i);
  }
  std::vector<std::vector<std::pair<Index3, std::size_t>>> parts;
  for (Index turn = 0; auto& [tile, cells] : by_tile) {
    if (turn++ % ranks.size() == ranks.rank()) parts.push_back(std::move(cells));
  }
  parallel_for(std::ssize(parts), threads_, [&](Index part, int /*thread*/) {
    std::ranges::sort(parts[part]);
    Window<float> window;
    for (const auto& [chunk, i] : parts[part]) {
      const Real3 centre = shown_from_voxel(voxels[i]);
      window.box = intersect(around(nearest_voxel(centre, grid.shape), reach), Box::of(grid.shape));
      window.values.resize(window.box.count());
      image.read(level, window.box, std::span(window.values));
      values[i] = brightness_in(window, centre, diameter, grid.shape);
    }
  });
  ranks.sum(values);
  return values;
}

}  // namespace pellucid
