#pragma once

#include "core/geometry/grid.hpp"
#include "solver/operators/field.hpp"

/// The tissue model's smooth term. Brightness is zero in the dark and about 1 in typical tissue.
namespace pellucid {

/// In µm of a mouse: what changes more slowly than this is the light, and what changes faster is anatomy.
inline constexpr double kLightUm = 600;
/// Of the tissue around: plain tissue is no darker than a dark tract, and no brighter than a bright one.
inline constexpr double kDarkestTissue = 0.3, kBrightestTissue = 2.5;
/// Of the tissue around, or of a stack's brightest parts: what is dimmer may be stray light.
inline constexpr double kStrayLight = 0.1;
/// As a logarithm: a voxel this far above the gain is as likely labelled as not.
inline constexpr double kBrightOutlier = 0.7;
/// The weight that a voxel keeps whatever its class, so that a local mean is defined everywhere.
inline constexpr double kLeastWeight = 0.02;
/// As a logarithm: a voxel this far below the tissue that is expected is as likely empty as not.
inline constexpr double kDarkOutlier = -0.95;

/// With an offset that keeps the dark in bounds.
Field log_brightness(Field brightness);

/// The posterior of a class that is the likelier from `even` on, away from zero. It is a logistic curve with
/// its tails cut, so that plain tissue has none of the class, and no table steps as a specimen changes.
Field beyond(const Field& x, double even);
double beyond(double x, double even);

/// The logarithm of the gain, by expectation-maximisation on a mixture of tissue with brighter and darker
/// outliers. It follows neither a label nor a gap. `scale` is the length of a brain on the grid over a
/// mouse's.
Field fitted_gain(const Field& log_image, const Field& weight, const Grid& grid, double scale);

}  // namespace pellucid
