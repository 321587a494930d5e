#include "solver/search/affine_fit.hpp"

#include "solver/operators/arithmetic.hpp"

namespace pellucid {

AffineFit::AffineFit(const Volume& specimen, const Field& usable, AtlasLevel atlas, Field brain,
                     const AtlasRecipe& recipe, std::vector<Correspondence> landmarks,
                     const SpecimenHint& hint)
    : atlas_(std::make_unique<AtlasLevel>(std::move(atlas))),
      brain_(std::move(brain)),
      steps_(brain_, atlas_->grid, recipe.scale, std::move(landmarks), hint.piece),
      fit_(*atlas_, 4 * atlas_->grid.spacing_um[0], 1) {
  const Field tissue = product(above(specimen.values, kTissueThreshold), usable);
  tissue_um3_ = sum(tissue) * specimen.grid.voxel_volume_um3();
  // Blurred as the atlas's level is, on a grid fine enough to interpolate from.
  const double size =
      hint.size > 0 ? hint.size : std::cbrt(tissue_um3_ / (sum(brain_) * atlas_->grid.voxel_volume_um3()));
  const double voxel_um = atlas_->grid.spacing_um[0] * size, sigma = voxel_um / 3;
  const Grid grid = no_finer_than(specimen.grid, 2 * sigma);
  const Resampler shrink(usable.engine(), specimen.grid, grid, {sigma, sigma, sigma}, Boundary::kIgnored);
  specimen_.push_back(shrink(logarithm(specimen.values.copy(), recipe.log_offset)));
  specimen_.push_back(shrink(usable));
  specimen_.push_back(shrink(tissue));
  specimen_index_from_um_ = (specimen.space_from_grid * grid.um_from_index()).inverse();
}

AffineSamples AffineFit::sample(const Affine& map) const {
  AffineSamples samples = sample_affine(
      specimen_, specimen_index_from_um_ * map * atlas_->grid.um_from_index(), atlas_->grid.shape);
  multiply(samples.inside, samples.values[1]);
  return samples;
}

Affine AffineFit::refined(Affine map, int steps) {
  fit_.set_model({});
  return steps_.refined(map, steps, [&](const Affine& now) {
    const AffineSamples samples = sample(now);
    fit_.refit(samples.values[0], samples.inside);
    return fit_.forces(samples.values[0]);
  });
}

double AffineFit::score(const Affine& map) {
  const AffineSamples samples = sample(map);
  fit_.set_model({});  // Robust weights would excuse a bad fit.
  fit_.refit(samples.values[0], samples.inside);
  const double explained = dot(fit_.explained(), fit_.cell_weight()) / (sum(fit_.cell_weight()) + 1e-9);
  const double taken_in_um3 = dot(product(samples.values[2], samples.inside), brain_) *
                              atlas_->grid.voxel_volume_um3() * std::abs(determinant(map.linear));
  return explained * std::sqrt(std::clamp(taken_in_um3 / (tissue_um3_ + 1), 0.0, 1.0));
}

}  // namespace pellucid
