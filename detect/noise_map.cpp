#include "detect/noise_map.hpp"

#include "detect/rows.hpp"

namespace pellucid::detect {
namespace {

/// The patch at this share, from the quietest, stands for all. So cells may disturb most of the others.
constexpr float kQuietShare = 0.2F;
/// That patch's root mean square in white noise, in standard deviations.
constexpr float kQuietRms = 0.75F;
/// A patch with less than this share of a place's background is too dark to speak for it.
constexpr float kLeastLight = 0.75F;
/// Where the background is next to nothing, this share of the response still counts as equally dark.
constexpr float kDarkTolerance = 0.1F;

constexpr Index kMostPatches =
    (2 * kNoisePatches[0] + 1) * (2 * kNoisePatches[1] + 1) * (2 * kNoisePatches[2] + 1);

Index layers_held(const Scales& scales) {
  return ceil_div(2 * scales.peak_reach[0] + scales.filter_reach[0], scales.patch[0]) + 2;
}

}  // namespace

NoiseMap::NoiseMap(const Scales& scales, const Box& seen)
    : scales_(scales),
      seen_(seen),
      backgrounds_(tiles_over(seen, scales.patch), layers_held(scales)),
      energies_(backgrounds_.box(), layers_held(scales)),
      means_(energies_.width()) {}

Range NoiseMap::planes_of(Index layer) const {
  return intersect({layer * scales_.patch[0], (layer + 1) * scales_.patch[0]}, seen_.along(0));
}

void NoiseMap::add_plane(Index z, PlaneRing& layers, Index row, std::span<const float> means) const {
  const Index layer = z / scales_.patch[0];
  const Range planes = planes_of(layer);
  float* const patches = layers.plane(layer) + row * layers.width();
  for (Index x = 0; x < layers.width(); ++x)
    patches[x] = (z == planes.begin ? 0 : patches[x]) + means[x] / static_cast<float>(planes.size());
}

void NoiseMap::add_background(Index z, const cv::Mat_<float>& bins) {
  for (int top = 0; top < bins.rows; top += 2) {
    const int end = std::min(top + 2, bins.rows);
    sums_.assign(bins.cols, 0);
    for (int y = top; y < end; ++y) add_row(bins[y], sums_);
    average_runs(sums_, 2, end - top, means_.data());
    add_plane(z, backgrounds_, top / 2, means_);
  }
}

void NoiseMap::add_response(Index z, const PlaneRing& response) {
  for (Index top = seen_.begin[1], row = 0; top < seen_.end[1]; top += scales_.patch[1], ++row) {
    const Index end = std::min(top + scales_.patch[1], seen_.end[1]);
    sums_.assign(seen_.shape()[2], 0);
    for (Index y = top; y < end; ++y)
      add_squares(response.plane(z) + response.offset(y, seen_.begin[2]), sums_);
    average_runs(sums_, scales_.patch[2], end - top, means_.data());
    add_plane(z, energies_, row, means_);
  }
}

float NoiseMap::background_at(const Index3& voxel) const {
  return backgrounds_.at(tile_holding(voxel, scales_.patch));
}

std::pair<float, float> NoiseMap::backgrounds_around(const Index3& voxel) const {
  const Index3 own = tile_holding(voxel, scales_.patch);
  float darkest = backgrounds_.at(own), brightest = darkest;
  for_each_voxel(intersect(around(own, {1, 2, 2}), backgrounds_.box()), [&](const Index3& patch) {
    darkest = std::min(darkest, backgrounds_.at(patch));
    if (around(own, {1, 1, 1}).contains(patch)) brightest = std::max(brightest, backgrounds_.at(patch));
  });
  return {darkest, brightest};
}

std::optional<float> NoiseMap::noise_at(const Index3& voxel, float response, float most) const {
  const Index3 own = tile_holding(voxel, scales_.patch);
  const Box near = intersect(around(own, kNoisePatches), energies_.box());
  const float background = backgrounds_.at(own);
  const float darkest = background - (1 - kLeastLight) * std::abs(background) - kDarkTolerance * response;
  const auto for_each_patch = [&](const auto& visit) {
    for (Index z = near.begin[0]; z < near.end[0]; ++z) {
      const float *light = backgrounds_.plane(z), *energy = energies_.plane(z);
      for (Index y = near.begin[1]; y < near.end[1]; ++y) {
        const Index first = energies_.offset(y, near.begin[2]), end = first + near.shape()[2];
        for (Index i = first; i < end; ++i) visit(static_cast<int>(light[i] >= darkest), energy[i]);
      }
    }
  };

  const float most_energy = (kQuietRms * most) * (kQuietRms * most);
  int alike = 0, quiet = 0;
  for_each_patch([&](int counts, float energy) {
    alike += counts;
    quiet += counts & static_cast<int>(energy <= most_energy);
  });
  const auto rank = static_cast<int>(kQuietShare * static_cast<float>(alike));
  if (quiet <= rank) return std::nullopt;

  std::array<float, kMostPatches + 1> energies{};
  float* end = energies.data();
  for_each_patch([&](int counts, float energy) {
    *end = energy;
    end += counts & static_cast<int>(energy <= most_energy);
  });
  std::nth_element(energies.data(), &energies[rank], end);
  return std::sqrt(energies[rank]) / kQuietRms;
}

}  // namespace pellucid::detect
