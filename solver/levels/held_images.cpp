#include "solver/levels/held_images.hpp"

#include "solver/images/field_io.hpp"
#include "solver/operators/arithmetic.hpp"

namespace pellucid {
namespace {

/// These make the weight at the surface about a quarter of that inside, and next to nothing under a stained
/// rim.
constexpr double kSurfaceDistrust = 11, kRimDistrust = 1000;
/// In µm of a mouse. Looks learnt on coarser levels would fix the cortex where it first lay.
constexpr double kCoarsestToLearnUm = 300;
/// The map has made most of a level's way after this many steps, and the tissue model is fitted once more.
constexpr Index kStepsToSecondFit = 3;

/// The surface is the strongest edge, but a bright rim or the meninges shift it. At full weight, the cortex
/// would slide to wherever it has the thickness that this suggests.
Field trust_by_depth(const Field& brain, double rim) {
  Field surface = product(brain, complement(brain.copy()));
  return quotient(Field(brain.engine(), brain.shape(), 1),
                  scaled(std::move(surface), kSurfaceDistrust + rim * kRimDistrust), 1);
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
           map.images.shape == images_.atlas.grid.shape ? map.cell : 1,
           pyramid.atlas().recipe.unlike_contrast),
      to_images_(images_.atlas.mask.engine(), map.velocity(), images_.atlas.grid, {}, Boundary::kPeriodic),
      warped_(make_fields(images_.atlas.mask.engine(), images_.atlas.grid.shape, 2, 0)) {
  pyramid.set_gains(pyramid.gains(), number);
  fit_.refit(images_.specimen[0], images_.specimen[1]);
  first_prediction_ = fit_.prediction().copy();
  fit_.set_model({});
}

void HeldImages::warp(const Fields& u) {
  map_.warp(to_images_(u, fit_.columns()), images_.atlas.grid, degree_, fit_.columns())
      .interpolate(std::span(images_.specimen).first(warped_.size()), warped_);
}

void HeldImages::set_intact(Field intact) {
  intact_ = std::move(intact);
  trust_ = pyramid_.on_level(number_, intact_);
  if (pyramid_.atlas().recipe.label_features)
    multiply(trust_, trust_by_depth(images_.atlas.features[1], pyramid_.findings().rim));
}

void HeldImages::weigh_tissue() {
  // On finer levels than the model's, the map moves by less than one of its voxels.
  if (refits_ == 0 || (refits_ == kStepsToSecondFit && pyramid_.model_level(number_) == number_))
    set_intact(pyramid_.intact(number_, pyramid_.classify(number_, warped_[0], warped_[1])));
  float* seen = warped_[1].data();
  trust_.engine().run(kernels::Multiply{seen, 1, seen, trust_.data(), nullptr},
                      {trust_.rows().extent, fit_.columns()});
}

Field HeldImages::plain_weight() const { return product(warped_[1], images_.atlas.mask); }

void HeldImages::refit(const Fields& u) {
  warp(u);
  if (pyramid_.atlas().recipe.tissue_model) weigh_tissue();
  ++refits_;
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
  const AtlasRecipe& recipe = pyramid_.atlas().recipe;
  if (recipe.label_features && images_.atlas.grid.spacing_um[0] < kCoarsestToLearnUm * recipe.scale) {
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

void HeldImages::save_findings(FieldWriter& file) const {
  file.write_numbers("gains", pyramid_.gains());
  file.write_numbers("refits", std::array{static_cast<double>(refits_)});
  if (refits_ > 0 && pyramid_.atlas().recipe.tissue_model)
    write_fields(file, "intact", {&intact_, 1}, {intact_.shape()}, "1");
}

void HeldImages::restore_findings(const FieldReader& file) {
  pyramid_.set_gains(file.read_numbers("gains"), number_);
  refits_ = static_cast<Index>(file.read_numbers("refits").at(0));
  if (file.has("intact")) set_intact(std::move(read_fields(file, "intact", 1, warped_[0].engine())[0]));
}

void HeldImages::save(FieldWriter& file) const {
  save_findings(file);
  save_model(file, fit_.model(), fit_.cell_grid());
}

void HeldImages::restore(const FieldReader& file) {
  restore_findings(file);
  fit_.set_model(read_model(file, images_.atlas.features.size(), warped_[0].engine()));
}

}  // namespace pellucid
