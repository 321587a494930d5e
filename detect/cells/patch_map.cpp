#include "detect/cells/patch_map.hpp"

#include "detect/blocks/rows.hpp"

namespace pellucid::detect {
namespace {

Index layers_held(const Scales& scales) {
  return ceil_div(2 * scales.peak_reach[0] + scales.reach(0), scales.patch[0]) + 2;
}

}  // namespace

PatchMap::PatchMap(const Scales& scales, const Box& seen)
    : scales_(scales),
      seen_(seen),
      backgrounds_(tiles_over(seen, scales.patch), layers_held(scales)),
      responses_(backgrounds_.box(), layers_held(scales)),
      means_(backgrounds_.width()) {}

Range PatchMap::planes_of(Index layer) const {
  return intersect({layer * scales_.patch[0], (layer + 1) * scales_.patch[0]}, seen_.along(0));
}

void PatchMap::add_background(Index z, const cv::Mat_<float>& bins) {
  const Index layer = z / scales_.patch[0];
  const Range planes = planes_of(layer);
  float* patches = backgrounds_.plane(layer);
  for (int top = 0; top < bins.rows; top += 2, patches += backgrounds_.width()) {
    const int end = std::min(top + 2, bins.rows);
    columns_.assign(bins.cols, 0);
    for (int y = top; y < end; ++y) add_row(bins[y], columns_);
    average_runs(columns_, 2, end - top, means_.data());
    for (Index x = 0; x < backgrounds_.width(); ++x)
      patches[x] = (z == planes.begin ? 0 : patches[x]) + means_[x] / static_cast<float>(planes.size());
  }
}

void PatchMap::add_response(Index z, const PlaneRing& response, const Range& rows) {
  const Index layer = z / scales_.patch[0];
  float* patches = responses_.plane(layer);
  if (z == planes_of(layer).begin) std::fill_n(patches, responses_.area(), 0);
  for (Index top = seen_.begin[1]; top < seen_.end[1];
       top += scales_.patch[1], patches += responses_.width()) {
    if (intersect(rows, {top, top + scales_.patch[1]}).size() == 0) continue;
    columns_.assign(seen_.shape()[2], 0);
    for (Index y = top; y < std::min(top + scales_.patch[1], seen_.end[1]); ++y)
      keep_highest(response.plane(z) + response.offset(y, seen_.begin[2]), columns_);
    for (Index x = 0, patch = 0; x < std::ssize(columns_); ++patch) {
      for (const Index end = std::min(x + scales_.patch[2], std::ssize(columns_)); x < end; ++x)
        patches[patch] = std::max(patches[patch], columns_[x]);
    }
  }
}

float PatchMap::background_at(const Index3& voxel) const {
  return backgrounds_.at(tile_holding(voxel, scales_.patch));
}

std::pair<float, float> PatchMap::backgrounds_around(const Index3& voxel) const {
  const Index3 own = tile_holding(voxel, scales_.patch);
  float darkest = backgrounds_.at(own), brightest = darkest;
  for_each_voxel(intersect(around(own, {1, 2, 2}), backgrounds_.box()), [&](const Index3& patch) {
    darkest = std::min(darkest, backgrounds_.at(patch));
    if (around(own, {1, 1, 1}).contains(patch)) brightest = std::max(brightest, backgrounds_.at(patch));
  });
  return {darkest, brightest};
}

float PatchMap::highest_response_around(const Index3& voxel) const {
  float highest = 0;
  const Box near =
      intersect(around(tile_holding(voxel, scales_.patch), {kGlarePatches, kGlarePatches, kGlarePatches}),
                responses_.box());
  for (Index z = near.begin[0]; z < near.end[0]; ++z) {
    for (Index y = near.begin[1]; y < near.end[1]; ++y) {
      const float* const row = responses_.plane(z) + responses_.offset(y, near.begin[2]);
      for (Index x = 0; x < near.shape()[2]; ++x) highest = std::max(highest, row[x]);
    }
  }
  return highest;
}

}  // namespace pellucid::detect
