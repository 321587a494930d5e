#include "ingest/atlas/side_census.hpp"

#include <cmath>

namespace pellucid {
namespace {

/// Of the width. Where each id has both sides, their centres lie this near to one midline; and a midline this
/// far from the middle moves a tenth of a central nucleus.
constexpr double kCentresOnMidline = 0.03, kOffCentre = 0.01;
/// A brain with two sides has at least this share on each.
constexpr double kLeastSideShare = 0.45;
/// Where each side has ids of its own, less than this share of the voxels lies across the middle from its id.
constexpr double kAcrossTheMiddle = 0.03;

double total(const std::array<Index, 2>& sides) { return static_cast<double>(sides[0] + sides[1]); }

}  // namespace

SideCount& SideCount::operator+=(const SideCount& other) {
  for (int side = 0; side < 2; ++side) {
    voxels[side] += other.voxels[side];
    ml_sum[side] += other.ml_sum[side];
  }
  return *this;
}

void check_sides(const SideCensus& census, Index ml_voxels, double voxel_um, bool stated, const Log& log) {
  SideCount all;
  for (const auto& [id, count] : census) all += count;
  const double voxels = total(all.voxels), centre = total(all.ml_sum) / voxels,
               width = static_cast<double>(ml_voxels);
  double scatter = 0, across = 0;
  for (const auto& [id, count] : census) {
    scatter += total(count.voxels) * std::pow(total(count.ml_sum) / total(count.voxels) - centre, 2);
    across += static_cast<double>(std::ranges::min(count.voxels));
  }
  const bool two_sided = std::sqrt(scatter / voxels) < kCentresOnMidline * width;
  const double left_share = static_cast<double>(all.voxels[0]) / voxels,
               off_centre = centre - (width - 1) / 2;
  const auto centre_of = [&](int side) {
    return static_cast<double>(all.ml_sum[side]) / static_cast<double>(all.voxels[side]);
  };

  if (stated && two_sided && std::min(left_share, 1 - left_share) < kLeastSideShare) {
    log.warn(
        "The atlas's hemispheres call {:.0f}% of it left, though its labels have two equal sides. Every "
        "number by "
        "side will be wrong. Correct atlas.hemispheres: 1 is left and 2 is right.",
        100 * left_share);
  } else if (stated && centre_of(0) > centre_of(1)) {
    log.warn(
        "The atlas's hemispheres have left where its orientation has right. Check atlas.hemispheres, in "
        "which 1 is "
        "left and 2 is right, and atlas.orientation.");
  } else if (!stated && two_sided && std::abs(off_centre) > std::max(1.0, kOffCentre * width)) {
    log.warn(
        "The atlas's midline lies {:.0f} µm from the middle of its box, where the sides are taken to meet. "
        "Numbers "
        "by side will be wrong. Give atlas.hemispheres, or crop the atlas evenly.",
        std::abs(off_centre) * voxel_um);
  } else if (!stated && !two_sided && across > kAcrossTheMiddle * voxels) {
    log.warn(
        "The atlas's labels are not alike on both sides of its box's middle, where left and right are taken "
        "to "
        "meet. If it holds one side only, or lies askew, give atlas.hemispheres. Check atlas.orientation "
        "too.");
  }
}

}  // namespace pellucid
