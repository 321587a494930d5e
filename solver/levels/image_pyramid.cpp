#include "solver/levels/image_pyramid.hpp"

#include <numbers>

#include "solver/images/margins.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/operators/statistics.hpp"

namespace pellucid {
namespace {

/// In µm of a mouse: the margin that is kept from a loss, which on coarse levels is the last many voxels.
constexpr double kTornEdgeUm = 300, kTornEdgeVoxels = 1.3;
/// In the model's voxels: how far the map is off when the model is refitted.
constexpr double kErrorVoxels = 0.75;

Field every_second(const Field& field) {
  const Index3& shape = field.shape();
  const Grid odd_voxels{
      {ceil_div(shape[0], 2), ceil_div(shape[1], 2), ceil_div(shape[2], 2)}, {2, 2, 2}, {1, 1, 1}};
  return Resampler(field.engine(), {shape}, odd_voxels, {}, Boundary::kZero)(field);
}

/// A blade's face gets no weight, but blur and interpolation would still carry its darkness into the tissue
/// beside it. That would push the face out of view, and stretch a slab by a sixth.
Field continued_through_faces(const Prepared& prepared) {
  const Grid& grid = prepared.atlas.grid;
  const Field clear = ramp(prepared.seen, share_at_depth(1), 1);
  const Field hidden =
      product(above(resampled(*prepared.findings.faces, prepared.findings.grid, grid, Boundary::kIgnored), 0),
              complement(clear.copy()));
  const Field beside =
      local_mean(prepared.specimen, clear, grid, kModelVoxelUm * prepared.atlas.recipe.scale, 0);
  Field continued = prepared.specimen.copy();
  add_product(continued, 1, hidden, combined(1, beside, -1, prepared.specimen));
  return continued;
}

Fields specimen_of(Prepared& prepared) {
  const double offset = prepared.atlas.recipe.log_offset;
  const bool cut = prepared.findings.faces.has_value();
  Fields specimen =
      only(logarithm(cut ? continued_through_faces(prepared) : std::move(prepared.specimen), offset));
  specimen.push_back(std::move(prepared.seen));
  if (cut) specimen.push_back(logarithm(std::move(prepared.specimen), offset));
  return specimen;
}

}  // namespace

ImagePyramid::ImagePyramid(Prepared& prepared, const Ontology& ontology, Coverage coverage)
    : atlas_(prepared.atlas),
      findings_(prepared.findings),
      finer_(prepared.finer),
      ontology_(ontology),
      coverage_(coverage) {
  levels_.push_back({atlas_.level(ontology, coverage), specimen_of(prepared)});
  if (prepared.study_template) {
    study_feature_ = std::ssize(levels_[0].atlas.features);
    levels_[0].atlas.features.push_back(std::move(*prepared.study_template));
  }
  if (!atlas_.recipe.label_features) return;
  gains_.resize(atlas_.structures);
  levels_[0].atlas.features.emplace_back(atlas_.codes.engine(), atlas_.grid.shape, 0);
}

ImagePyramid::Images& ImagePyramid::at(Index number) {
  while (std::ssize(levels_) <= number) {
    Images& finer = levels_.back();
    levels_.push_back({halved(finer.atlas), halved(finer.specimen, finer.atlas.grid)});
    levels_.back().codes = every_second(codes(std::ssize(levels_) - 2));
    finer.atlas.allowed = {};  // only halving needs it
  }
  return levels_[number];
}

Index ImagePyramid::level_near(double mouse_um) {
  Index number = 0;
  while (at(number).atlas.grid.spacing_um[0] * std::numbers::sqrt2 < mouse_um * atlas_.recipe.scale) ++number;
  return number;
}

Index ImagePyramid::model_level(Index number) { return std::max(number, level_near(kModelVoxelUm)); }

const Expectation& ImagePyramid::expectation(Index number) {
  const Index coarse = model_level(number);
  const Grid& grid = at(coarse).atlas.grid;
  const double mouse_error_um = kErrorVoxels * grid.spacing_um[0] / atlas_.recipe.scale;
  return expected_.try_emplace(coarse, atlas_, ontology_, coverage_, grid, Affine(), mouse_error_um)
      .first->second;
}

TissueClasses ImagePyramid::classify(Index number, const Field& warped, const Field& seen) {
  const Index coarse = model_level(number);
  const Grid &grid = at(number).atlas.grid, &model_grid = at(coarse).atlas.grid;
  const auto shrunk = [&](const Field& field) {
    return resampled(field, grid, model_grid, Boundary::kIgnored);
  };
  const StructureMeans looks = [&](const Field& values, const Field& weight) {
    const std::vector<double> means =
        atlas_.structure_means(ontology_, model_grid, codes(coarse), product(values, weight), weight);
    return blurred(atlas_.by_structure(codes(coarse), means), model_grid, model_grid.spacing_um[0] / 2,
                   Boundary::kIgnored);
  };
  TissueClasses found = pellucid::classify(scaled(exponential(shrunk(warped)), 1, -atlas_.recipe.log_offset),
                                           ramp(shrunk(seen), 0.5, 1), expectation(number), looks);
  if (!atlas_.recipe.tissue_model) {
    found.fluid = scaled(std::move(found.fluid), 0);
    found.lesion = found.fluid.copy();
  }
  return found;
}

Field ImagePyramid::intact(Index number, const TissueClasses& classes) {
  const Grid& grid = at(model_level(number)).atlas.grid;
  const double margin_um = std::max(kTornEdgeUm * atlas_.recipe.scale, kTornEdgeVoxels * grid.spacing_um[0]);
  return complement(grown(combined(1, classes.gap, 1, classes.lesion), grid, margin_um));
}

Field ImagePyramid::present(Index number, const Field& warped) {
  return on_level(number, complement(classify(number, warped, at(number).specimen[1]).gap));
}

Field ImagePyramid::intact(Index number, const Field& warped) {
  return on_level(number, intact(number, classify(number, warped, at(number).specimen[1])));
}

Field ImagePyramid::on_level(Index number, const Field& of_model) {
  return resampled(of_model, at(model_level(number)).atlas.grid, at(number).atlas.grid, Boundary::kIgnored);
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
  // The fit multiplies the looks by a coefficient, often of 4 to 8. A lesson that ignored it would overshoot
  // as many times, and the looks and the map would swing against each other.
  const Field coefficient = clamped(
      resampled(fit.model().coefficients.back(), fit.cell_grid(), at(number).atlas.grid, Boundary::kIgnored),
      1);
  learn_gains(number, fit.weighted_residual(specimen), product(fit.weight(), coefficient), fit.columns());
}

void ImagePyramid::learn_gains(Index number, const Field& residual, const Field& weight) {
  learn_gains(number, product(residual, weight), weight, nullptr);
}

void ImagePyramid::learn_gains(Index number, const Field& weighted, const Field& weight,
                               const Range* columns) {
  std::vector<double> gains =
      atlas_.structure_means(ontology_, at(number).atlas.grid, codes(number), weighted, weight, columns);
  for (std::size_t k = 0; k < gains.size(); ++k) gains[k] += gains_[k];
  set_gains(std::move(gains), number);
}

}  // namespace pellucid
