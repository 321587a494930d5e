#include "detect/segments/settings.hpp"

#include <fmt/ranges.h>

#include "core/runtime/error.hpp"

namespace pellucid::detect {
namespace {

/// Where no shape decides, a width only sets the background's scale and the smoothing of centre lines.
constexpr double kDefaultWidthUm = 10, kDefaultWidthPixels = 3;
/// A threshold without a width may be meant for anything, so its background is taken over many pixels,
/// as long as that still follows the shading.
constexpr double kThresholdBackgroundPixels = 80, kMostThresholdBackgroundUm = 900;

}  // namespace

std::string SegmentSettings::contradiction() const {
  if (has_scribbles && threshold) return "has both scribbles and a threshold. Keep one of them";
  if (has_scribbles && is_given) return "has scribbles, but its mask is given. Keep one of them";
  if (label && threshold) return "has both a label and a threshold. Keep one of them";
  if (label && !is_given) return "has a label, which only a given mask can have. Leave it out";
  return {};
}

Look SegmentSettings::look(const Grid& raw) const {
  const double pixel_um = std::max(raw.spacing_um[1], raw.spacing_um[2]);
  return {shape, width_um > 0 ? width_um : std::max(kDefaultWidthUm, kDefaultWidthPixels * pixel_um)};
}

Look SegmentSettings::filter_look(const Grid& raw) const {
  const double pixel_um = std::max(raw.spacing_um[1], raw.spacing_um[2]);
  const bool has_no_scale = threshold && width_um == 0;
  return {goes_by_shape() ? shape : SegmentShape::kAny, look(raw).width_um,
          has_no_scale ? std::min(kThresholdBackgroundPixels * pixel_um, kMostThresholdBackgroundUm) : 0};
}

void check_segment_width(const Grid& raw, const SegmentSettings& settings, std::string_view name) {
  const double width_um = settings.width_um;
  if (width_um == 0 || settings.is_given) return;
  // The microscope draws a fibre out along z, so it still shows in planes that lie some widths apart.
  constexpr double kWidthsBetweenPlanes = 4, kFewestWidthsAcross = 3;
  const bool is_blob = settings.shape == SegmentShape::kBlobs;
  const double least_um = std::max((is_blob ? 2 : 1) * std::max(raw.spacing_um[1], raw.spacing_um[2]),
                                   raw.spacing_um[0] / kWidthsBetweenPlanes);
  if (!(width_um >= least_um)) {
    throw InputError(
        "{} is {:g} µm, too small for voxels of {:g} µm. Give the width that {} in the image, which is {:g} "
        "µm or more, however thin they are in the tissue. Or image more finely.",
        name, width_um, fmt::join(raw.spacing_um, " × "), is_blob ? "blobs have" : "fibres have", least_um);
  }
  const Real3 extent_um = raw.extent_um();
  if (kFewestWidthsAcross * width_um > std::max(extent_um[1], extent_um[2])) {
    throw InputError(
        "{} is {:g} µm, but a plane spans only {:g} × {:g} µm, which shows no background around it. Check "
        "both sizes, which are in µm.",
        name, width_um, extent_um[1], extent_um[2]);
  }
}

}  // namespace pellucid::detect
