#include "solver/levels/image_pyramid.hpp"

#include <numbers>

#include "solver/operators/arithmetic.hpp"
#include "solver/operators/statistics.hpp"

namespace pellucid {
namespace {

/// Tissue is lost where it stays under this share of the template, by more than the noise.
constexpr double kLostShare = 0.3, kNoise = 0.02;
/// In µm of a mouse: how far darkness must reach to be a loss, the voxels on which losses are found, and the
/// margin kept from them, which on coarse levels is the last many voxels.
constexpr double kLossUm = 100, kLossVoxelUm = 200, kTornEdgeUm = 300, kTornEdgeVoxels = 1.3;
/// In µm of a mouse: the side of the smallest cube whose look is its own.
constexpr double kOwnLookUm = 1000;

Field every_second(const Field& field) {
  const Index3& shape = field.shape();
  const Grid odd_voxels{
      {ceil_div(shape[0], 2), ceil_div(shape[1], 2), ceil_div(shape[2], 2)}, {2, 2, 2}, {1, 1, 1}};
  return Resampler(field.engine(), {shape}, odd_voxels, {}, Boundary::kZero)(field);
}

}  // namespace

ImagePyramid::ImagePyramid(Prepared& prepared, const Ontology& ontology, Coverage coverage)
    : atlas_(prepared.atlas), findings_(prepared.findings), finer_(prepared.finer), ontology_(ontology) {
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
  while (at(number).atlas.grid.spacing_um[0] * std::numbers::sqrt2 < mouse_um * atlas_.recipe.scale) ++number;
  return number;
}

Field ImagePyramid::present(Index number, const Field& warped) {
  const AtlasLevel& level = at(number).atlas;
  const auto brightness = [&](const Field& logarithm) {
    return scaled(exponential(logarithm.copy()), 1, -atlas_.recipe.log_offset);
  };
  const Field excess =
      combined(1, brightness(warped), -kLostShare, clamped(brightness(level.features[0]), 0, 1));
  Field present =
      above(blurred(excess, level.grid, kLossUm * atlas_.recipe.scale, Boundary::kIgnored), -kNoise);
  if (!findings_.fluid) return present;
  if (!chambers_.contains(number)) {
    // The fluid lies here at first, and the map draws it toward the atlas's ventricles.
    const Field fluid = resampled(*findings_.fluid, findings_.grid, level.grid, Boundary::kZero);
    chambers_[number] =
        above(blurred(fluid, level.grid, kLossVoxelUm * atlas_.recipe.scale, Boundary::kZero), 0.1);
  }
  return clamped(combined(1, present, 1, chambers_[number]), 0, 1);
}

Field ImagePyramid::intact(Index number, const Field& warped) {
  const Index coarse = std::max(number, level_near(kLossVoxelUm));
  const Grid &grid = at(number).atlas.grid, &coarse_grid = at(coarse).atlas.grid;
  const Field share = blurred(
      coarse == number ? present(coarse, warped)
                       : present(coarse, resampled(warped, grid, coarse_grid, Boundary::kIgnored)),
      coarse_grid, std::max(kTornEdgeUm * atlas_.recipe.scale, kTornEdgeVoxels * coarse_grid.spacing_um[0]),
      Boundary::kIgnored);
  return resampled(ramp(share, 0.8, 0.98), coarse_grid, grid, Boundary::kIgnored);
}

void ImagePyramid::set_gains(std::vector<double> gains, Index number) {
  gains_ = std::move(gains);
  if (gains_.empty()) return;
  const Index finer = std::max<Index>(number - 1, 0);
  const Field look = atlas_.by_structure(codes(finer), gains_);
  AtlasLevel& level = at(number).atlas;
  level.features.back() = number == 0 ? atlas_.softened(look)
                                      : resampled(look, at(finer).atlas.grid, level.grid, Boundary::kIgnored);
}

void ImagePyramid::learn_gains(Index number, const Field& specimen, const LocalFit& fit) {
  learn_gains(number, fit.weighted_residual(specimen), fit.weight(), fit.columns());
}

void ImagePyramid::learn_gains(Index number, const Field& residual, const Field& weight) {
  learn_gains(number, product(residual, weight), weight, nullptr);
}

void ImagePyramid::learn_gains(Index number, const Field& weighted, const Field& weight,
                               const Range* columns) {
  const Grid& grid = at(number).atlas.grid;
  const auto by_code = tallies(codes(number), {&weighted, &weight},
                               region_code(atlas_.structures, Hemisphere::kLeft), columns);
  const auto by_structure = [&](const std::vector<double>& totals) {
    std::vector<double> both(atlas_.structures);
    for (Index k = atlas_.structures - 1; k >= 0; --k) {
      both[k] += totals[region_code(k, Hemisphere::kLeft)] + totals[region_code(k, Hemisphere::kRight)];
      if (const Index parent = ontology_.index_of(ontology_.structures()[k].parent_id); parent >= 0)
        both[parent] += both[k];
    }
    return both;
  };
  const std::vector<double> excess = by_structure(by_code[0]), voxels = by_structure(by_code[1]);

  // A small structure takes after its parent: its own mean says more about misalignment than about its look.
  const double enough = std::pow(kOwnLookUm * atlas_.recipe.scale, 3) / grid.voxel_volume_um3();
  std::vector<double> change(atlas_.structures), gains = gains_;
  for (Index k = 0; k < atlas_.structures; ++k) {
    const Index parent = ontology_.index_of(ontology_.structures()[k].parent_id);
    change[k] = (excess[k] + enough * (parent >= 0 ? change[parent] : 0)) / (voxels[k] + enough);
    gains[k] += change[k];
  }
  set_gains(std::move(gains), number);
}

}  // namespace pellucid
