#include "solver/levels/held_images.hpp"

#include <numbers>

#include "solver/operators/arithmetic.hpp"

namespace pellucid {
namespace {

/// Makes the weight at the surface about a quarter of that inside.
constexpr double kSurfaceDistrust = 11;
/// In µm of a mouse. Looks learnt on coarser levels than the first would fix the cortex where it first lay.
/// Those down to the second find the looks, whose edges then keep the cortex from sliding. Finer ones only
/// adjust them.
constexpr double kCoarsestToLearnUm = 300, kFinestToFindUm = 100 * std::numbers::sqrt2;
/// The map needs a step to answer each lesson, or the two swing against each other.
constexpr Index kRefitsPerFinding = 2, kRefitsPerAdjustment = 3;

/// The surface is the strongest edge, but a bright rim or the meninges shift it. At full weight, the cortex
/// would slide to wherever it has the thickness that this suggests.
Field trust_by_depth(const Field& brain) {
  Field surface = product(brain, complement(brain.copy()));
  return quotient(Field(brain.engine(), brain.shape(), 1), scaled(std::move(surface), kSurfaceDistrust), 1);
}

}  // namespace

HeldImages::HeldImages(ImagePyramid& pyramid, Index number, const MapGeometry& map,
                       const RegisterSettings& settings)
    : pyramid_(pyramid),
      number_(number),
      images_(pyramid.at(number)),
      map_(map),
      degree_(settings.transport.degree()),
      fit_(images_.atlas, window_um(pyramid, images_.atlas.grid, settings),
           map.images.shape == images_.atlas.grid.shape ? map.cell : 1),
      to_images_(images_.atlas.mask.engine(), map.velocity(), images_.atlas.grid, {}, Boundary::kPeriodic),
      warped_(make_fields(images_.atlas.mask.engine(), images_.atlas.grid.shape, 2, 0)) {
  if (pyramid.atlas().recipe.label_features) trust_ = trust_by_depth(images_.atlas.features[1]);
  pyramid.set_gains(pyramid.gains(), number);
  fit_.refit(images_.specimen[0], images_.specimen[1]);
  first_prediction_ = fit_.prediction().copy();
  fit_.set_model({});
}

void HeldImages::warp(const Fields& u) {
  map_.warp(to_images_(u, fit_.columns()), images_.atlas.grid, degree_, fit_.columns())
      .interpolate(images_.specimen, warped_);
}

void HeldImages::distrust() {
  if (!pyramid_.atlas().recipe.label_features) return;
  const Field intact = pyramid_.intact(number_, warped_[0]);
  float* seen = warped_[1].data();
  for (const Field* factor : {&intact, &std::as_const(trust_)})
    intact.engine().run(kernels::Multiply{seen, 1, seen, factor->data(), nullptr},
                        {intact.rows().extent, fit_.columns()});
}

Field HeldImages::plain_weight() const { return product(warped_[1], images_.atlas.mask); }

bool HeldImages::has_lesson() {
  const AtlasRecipe& recipe = pyramid_.atlas().recipe;
  const double mouse_um = std::cbrt(images_.atlas.grid.voxel_volume_um3()) / recipe.scale;
  return recipe.label_features && mouse_um < kCoarsestToLearnUm &&
         refits_++ % (mouse_um > kFinestToFindUm ? kRefitsPerFinding : kRefitsPerAdjustment) == 0;
}

void HeldImages::refit(const Fields& u) {
  warp(u);
  distrust();
  // Robust weights need a model.
  if (fit_.model().coefficients.empty()) fit_.refit(warped_[0], warped_[1]);
  fit_.refit(warped_[0], warped_[1]);
}

LocalModel HeldImages::model_on(const Grid& cells) const {
  return {resampled(fit_.model().coefficients, fit_.cell_grid(), cells, Boundary::kIgnored),
          resampled(fit_.model().precision, fit_.cell_grid(), cells, Boundary::kIgnored)};
}

Forces HeldImages::forces_at(const Fields& u) {
  refit(u);
  Forces forces = fit_.forces(warped_[0]);
  if (has_lesson()) {
    pyramid_.learn_gains(number_, warped_[0], fit_);
    fit_.features_changed();
  }
  return forces;
}

double HeldImages::relative_mismatch() {
  const std::array squares{
      kernels::SquaredResidual{fit_.weight().data(), warped_[0].data(), fit_.prediction().data()},
      kernels::SquaredResidual{fit_.weight().data(), images_.specimen[0].data(), first_prediction_.data()}};
  const std::vector<double> totals = warped_[0].engine().reduce_each(
      squares.size(), [&](std::size_t k) { return squares[k]; }, {warped_[0].rows().extent, fit_.columns()},
      1);
  return totals[0] / (totals[1] + 1e-30);
}

// Robust weights favour the residual that they were made from, so the final figure does without them.
double HeldImages::final_mismatch(const Fields& u) {
  warp(u);
  multiply(warped_[1], images_.specimen[1]);
  const auto misfit = [&](const Field& specimen) {
    fit_.set_model({});
    fit_.refit(specimen, warped_[1]);
    return fit_.squared_residual(specimen);
  };
  return misfit(warped_[0]) / (misfit(images_.specimen[0]) + 1e-30);
}

void HeldImages::save(FieldWriter& file) const {
  file.write_numbers("gains", pyramid_.gains());
  file.write_numbers("refits", std::array{static_cast<double>(refits_)});
  save_model(file, fit_.model(), fit_.cell_grid());
}

void HeldImages::restore(const FieldReader& file) {
  pyramid_.set_gains(file.read_numbers("gains"), number_);
  refits_ = static_cast<Index>(file.read_numbers("refits").at(0));
  fit_.set_model(read_model(file, images_.atlas.features.size(), warped_[0].engine()));
}

}  // namespace pellucid
