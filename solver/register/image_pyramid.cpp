#include "solver/register/image_pyramid.hpp"

#include "solver/operators/arithmetic.hpp"
#include "solver/operators/statistics.hpp"

namespace pellucid {
namespace {

Field every_second(const Field& field) {
  Field coarse;
  for (int axis = 0; axis < 3; ++axis) {
    const Index voxels = field.shape()[axis];
    coarse = AxisFilter::gaussian(field.engine(), axis, {voxels, ceil_div(voxels, 2), 1, 2}, 0,
                                  Boundary::kZero)(axis == 0 ? field : coarse);
  }
  return coarse;
}

}  // namespace

ImagePyramid::ImagePyramid(Prepared& prepared, const Ontology& ontology, Coverage coverage)
    : atlas_(prepared.atlas), ontology_(ontology) {
  Fields specimen = only(logarithm(std::move(prepared.specimen), atlas_.recipe.log_offset));
  specimen.push_back(std::move(prepared.seen));
  levels_.push_back({atlas_.level(ontology, coverage), std::move(specimen)});
  if (!atlas_.recipe.label_features) return;
  gains_.resize(atlas_.structures);
  levels_[0].atlas.features.emplace_back(atlas_.codes.engine(), atlas_.grid.shape, 0);
}

ImagePyramid::Images& ImagePyramid::at(Index number) {
  while (std::ssize(levels_) <= number) {
    Images& finer = levels_.back();
    levels_.push_back({halved(finer.atlas), halved(finer.specimen, finer.atlas.grid)});
    if (atlas_.recipe.label_features) levels_.back().codes = every_second(codes(std::ssize(levels_) - 2));
    finer.atlas.allowed = {};  // only halving needs it
  }
  return levels_[number];
}

Index ImagePyramid::level_near(double mouse_um) {
  Index number = 0;
  while (at(number).atlas.grid.spacing_um[0] * 1.42 < mouse_um * atlas_.recipe.scale) ++number;
  return number;
}

Field ImagePyramid::present(Index number, const Field& warped) {
  const AtlasLevel& level = at(number).atlas;
  const auto brightness = [&](const Field& logarithm) {
    return scaled(exponential(logarithm.copy()), 1, -atlas_.recipe.log_offset);
  };
  const Field excess = combined(1, brightness(warped), -0.3, clamped(brightness(level.features[0]), 0, 1));
  return above(blurred(excess, level.grid, 100 * atlas_.recipe.scale, Boundary::kIgnored), -0.02);
}

Field ImagePyramid::intact(Index number, const Field& warped) {
  const Index coarse = std::max(number, level_near(200));
  const Grid &grid = at(number).atlas.grid, &coarse_grid = at(coarse).atlas.grid;
  const Field share = blurred(present(coarse, resampled(warped, grid, coarse_grid, Boundary::kIgnored)),
                              coarse_grid, 300 * atlas_.recipe.scale, Boundary::kIgnored);
  return resampled(ramp(share, 0.8, 0.98), coarse_grid, grid, Boundary::kIgnored);
}

void ImagePyramid::set_gains(std::vector<double> gains, Index number) {
  gains_ = std::move(gains);
  if (gains_.empty()) return;
  const Index finer = std::max<Index>(number - 1, 0);
  const Field look = looked_up(codes(finer), atlas_.code_table([&](Index structure, Hemisphere) {
    return structure < 0 ? 0.0F : static_cast<float>(gains_[structure]);
  }));
  AtlasLevel& level = at(number).atlas;
  level.features.back() = number == 0 ? atlas_.softened(look)
                                      : resampled(look, at(finer).atlas.grid, level.grid, Boundary::kIgnored);
}

void ImagePyramid::learn_gains(Index number, const Field& residual, const Field& weight) {
  const Grid& grid = at(number).atlas.grid;
  const auto by_structure = [&](const Field& field) {
    const std::vector<double> totals =
        tally(codes(number), field, region_code(atlas_.structures, Hemisphere::kLeft));
    std::vector<double> both(atlas_.structures);
    for (Index k = atlas_.structures - 1; k >= 0; --k) {
      both[k] += totals[region_code(k, Hemisphere::kLeft)] + totals[region_code(k, Hemisphere::kRight)];
      if (const Index parent = ontology_.index_of(ontology_.structures()[k].parent_id); parent >= 0)
        both[parent] += both[k];
    }
    return both;
  };
  const std::vector<double> excess = by_structure(product(residual, weight)), voxels = by_structure(weight);

  // A small structure takes after its parent: its own mean says more about misalignment than about its look.
  const double enough = std::pow(1000 * atlas_.recipe.scale, 3) / grid.voxel_volume_um3();
  std::vector<double> change(atlas_.structures), gains = gains_;
  for (Index k = 0; k < atlas_.structures; ++k) {
    const Index parent = ontology_.index_of(ontology_.structures()[k].parent_id);
    change[k] = (excess[k] + enough * (parent >= 0 ? change[parent] : 0)) / (voxels[k] + enough);
    gains[k] += change[k];
  }
  set_gains(std::move(gains), number);
}

}  // namespace pellucid
