#include "solver/tissue/shading.hpp"

#include "core/runtime/error.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/operators/statistics.hpp"
#include "solver/similarity/atlas_images.hpp"

namespace pellucid {
namespace {

struct Levels {
  double background, bright;
};

Levels find_levels(const Field& image, const Field& usable) {
  // Exact zeros are tiles that were never imaged, or a mask; they say nothing of the camera's offset.
  const Field imaged = product(above(product(image, image), 0), usable);
  const std::vector<double> q = quantiles(image, imaged, {0.05, 0.1, 0.25, 0.95, 0.98});
  // A true background is a narrow peak. Where a mask has removed it, the dimmest voxels are tissue.
  const bool masked = sum(imaged) < 0.9 * sum(usable) && q[0] >= 0 && q[2] - q[0] > 0.15 * (q[3] - q[0]);
  return {masked ? 0 : q[1], q[4]};
}

}  // namespace

double background_of(const Field& image, const Field& usable) {
  return find_levels(image, usable).background;
}

Shading::Shading(const Volume& image, const Field& usable, double scale, bool varies,
                 const std::string& name) {
  const Grid& grid = image.grid;
  const Levels levels = find_levels(image.values, usable);
  background_ = levels.background;
  const double range = levels.bright - levels.background;
  if (!(range > 1e-6 * std::abs(levels.bright))) {
    throw InputError(
        "align: {} is blank: nothing stands out from the value {:.6g}. Check that the path and the channel "
        "are those of an image of the brain.",
        name, levels.background);
  }
  const Field signal = blurred(clamped(scaled(image.values.copy(), 1 / range, -background_ / range), 0), grid,
                               60 * scale, Boundary::kIgnored);
  const Field log_signal = logarithm(signal.copy(), 0.015);
  Field tissue = product(above(log_signal, otsu_threshold(log_signal, usable)), usable);
  const double typical = dot(tissue, log_signal) / std::max(sum(tissue), 1.0);

  Index3 shape{};
  const double width_um = 600 * scale;
  for (int axis = 0; axis < 3; ++axis)
    shape[axis] = std::clamp<Index>(std::llround(2 * grid.extent_um()[axis] / width_um), 1, grid.shape[axis]);
  tissue_ = {Field(usable.engine(), shape, static_cast<float>(std::exp(typical))), with_shape(grid, shape),
             image.space_from_grid};
  const Resampler wide(usable.engine(), grid, tissue_.grid, {width_um, width_um, width_um},
                       Boundary::kIgnored);
  // The mean of the tissue alone. Dim tissue joins it as the shading is learnt.
  for (int pass = 0; varies && pass < 3; ++pass) {
    if (pass > 0) {
      const Field shade = resampled(tissue_.values, tissue_.grid, grid, Boundary::kIgnored);
      tissue = product(above(combined(1, signal, -kTissueThreshold, shade), 0), usable);
    }
    const Field deviation = wide(product(tissue, scaled(log_signal.copy(), 1, -typical)));
    tissue_.values = exponential(scaled(quotient(deviation.copy(), wide(tissue), 1e-3), 1, typical));
  }
  tissue_.values = scaled(std::move(tissue_.values), range);
}

Field Shading::shade(const Grid& grid, const Affine& space_from_grid) const {
  // The shading is smooth, so a coarse grid carries it through the affine map.
  const Grid coarse =
      cells_of(grid, std::max<Index>(1, static_cast<Index>(tissue_.grid.spacing_um[0] / grid.spacing_um[0])));
  return resampled(tissue_.sampled(coarse, space_from_grid).values[0], coarse, grid, Boundary::kIgnored);
}

Field Shading::normalised(Field samples, const Grid& grid, const Affine& space_from_grid) const {
  return clamped(quotient(scaled(std::move(samples), 1, -background_), shade(grid, space_from_grid)), 0);
}

}  // namespace pellucid
