#include <numbers>

#include "solver/field_io.hpp"
#include "solver/newton/unfold.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/operators/statistics.hpp"
#include "solver/register/image_pyramid.hpp"
#include "solver/register/level.hpp"

namespace pellucid {
namespace {

/// The share of the last step that the next one starts with.
double X(const char* n, double d) {
  const char* v = getenv(n);
  return v ? atof(v) : d;
}
const double kMomentum = X("MU", 0.8);
/// A refit absorbs part of each shift, so the misfit is flatter than its model with the fit held fixed.
const double kCurvatureLeft = X("CL", 0.5);
/// How far the images' gradients are trusted, in voxels.
constexpr double kReach = 2;
/// Below this, a step is smoothed before it can fold the map.
constexpr double kLeastJacobian = 0.08;
/// β grows as these powers of a level's voxel. The second is for unlike images on levels above 100 µm, which
/// would else hand the finest a map that it needs a hundred steps to unbend.
constexpr double kStiffening = 3.5, kStiffeningAbove = 2;
/// Per millimetre of a mouse: small enough to leave what the affine map missed nearly free.
constexpr double kKappa = 0.1;
/// Makes the weight at the surface about a quarter of that inside.
constexpr double kSurfaceDistrust = 11;
/// Looks learnt on levels coarser than this many times 100 µm would fix the cortex where it first lay. On
/// fine levels they change little, and are learnt at every third refit.
constexpr double kCoarsestToLearn = 3;
constexpr Index kRefitsPerLesson = 3;
/// Around a landmark, the spring over the image's typical curvature, and its reach in nodes.
constexpr double kSpringStiffness = 300, kSpringNodes = 0.7;
/// In µm of a mouse: two trilinear fields undo each other to 10 µm on a grid this fine.
constexpr double kStoredSpacingUm = 140;

/// How many voxels of the images make one of the velocity, along each axis.
Index velocity_cell(const Grid& grid, double wanted_um) {
  const auto divides = [&](Index cell) {
    return std::ranges::all_of(grid.shape, [&](Index n) { return n % cell == 0; });
  };
  Index cell = 1;
  while (divides(2 * cell) &&
         static_cast<double>(cell) * grid.spacing_um[0] * std::numbers::sqrt2 < wanted_um)
    cell *= 2;
  return cell;
}

/// The narrowest window, in voxels, that still pins down a fit to these features.
double least_window(const AtlasLevel& atlas) { return atlas.features.size() > 1 ? 3 : 2; }

/// The surface is the strongest edge, but a bright rim or the meninges shift it. At full weight, the cortex
/// would slide to wherever it has the thickness that this suggests.
Field trust_by_depth(const Field& brain) {
  Field surface = product(brain, scaled(brain.copy(), -1, 1));
  return quotient(Field(brain.engine(), brain.shape(), 1), scaled(std::move(surface), kSurfaceDistrust), 1);
}

/// Each refit turns the similarity into a target and a weight for the map, on the velocity's grid. The
/// Newton step then never touches the images.
class LocalFitLevel final : public Level {
 public:
  LocalFitLevel(ImagePyramid& pyramid, Index number, const std::vector<LandmarkPair>& landmarks,
                const RegisterSettings& settings)
      : settings_(settings),
        landmarks_(landmarks),
        pyramid_(pyramid),
        number_(number),
        images_(pyramid.at(number)),
        grid_(images_.atlas.grid),
        engine_(images_.atlas.mask.engine()),
        scale_(pyramid.atlas().recipe.scale),
        unit_um_(1000 * scale_),
        cell_(velocity_cell(grid_, settings.velocity_spacing_at(grid_.spacing_um[0], scale_, has_labels()))),
        space_(engine_, cells_of(grid_, cell_), {unit_um_, unit_um_, unit_um_}),
        objective_(space_, settings.transport, nullptr),
        fit_(images_.atlas,
             std::max(settings.window_um * scale_,
                      least_window(images_.atlas) * std::cbrt(grid_.voxel_volume_um3())),
             cell_),
        to_images_(engine_, space_.grid, grid_, {}, Boundary::kPeriodic),
        warped_(make_fields(engine_, grid_.shape, 2, 0)),
        mask_(resampled(images_.atlas.mask, grid_, space_.grid, Boundary::kPeriodic)) {
    if (has_labels()) trust_ = trust_by_depth(images_.atlas.features[1]);
    pyramid.set_gains(pyramid.gains(), number);
    fit_.refit(images_.specimen[0], images_.specimen[1]);
    initial_squares_ = squared_residual(images_.specimen[0]);
    fit_.set_model({});
  }

  double resolution_um() const override { return std::cbrt(grid_.voxel_volume_um3()); }
  Objective& objective() override { return objective_; }

  Regulariser regulariser(double beta) const override {
    // A coarse voxel is one observation of a large volume, so the same prior weighs more against it.
    const double stiffening =
        std::pow(coarseness(), has_labels() && coarseness() > 1 ? kStiffeningAbove : kStiffening) /
        RegisterSettings::folding(scale_);
    return {beta * stiffening, static_cast<int>(settings_.regulariser_order), kKappa,
            settings_.beta_divergence * stiffening};
  }

  bool refits() const override { return true; }

  void refit() override {
    // Tissue that slides along a surface meets little force and much curvature, and would creep for a
    // hundred steps. Momentum carries it: the target is set from where the last step would lead.
    if (X("NE", 0) == 1) {
      const SharedSpectrum v = objective_.velocity();
      if (last_v_) objective_.move_to(shared(combined(1 + kMomentum, *v, -kMomentum, *last_v_)));
      last_v_ = v;
    }
    const Fields& u = objective_.transport().end();
    const double momentum = before_.empty() || X("NE", 0) == 1 ? 0 : kMomentum;
    const Fields ahead = combined(1 + momentum, u, -momentum, before_.empty() ? u : before_);
    before_ = copy(u);
    warp();
    if (has_labels()) {
      const Field intact = pyramid_.intact(number_, warped_[0]);
      for (const Field* factor : {&intact, &std::as_const(trust_)}) {
        engine_.run(kernels::Multiply{warped_[1].data(), 1, warped_[1].data(), factor->data(), nullptr},
                    {intact.rows().extent, fit_.columns()});
      }
    }
    const bool first = fit_.model().coefficients.empty();
    for (int pass = 0; pass < (first ? 2 : 1); ++pass) fit_.refit(warped_[0], warped_[1]);
    Forces forces = fit_.forces(warped_[0]);
    // The coarse levels find the looks, whose edges then keep the cortex from sliding. The fine ones only
    // adjust them.
    if (has_labels() && coarseness() < kCoarsestToLearn &&
        (coarseness() > std::numbers::sqrt2 || refits_++ % kRefitsPerLesson == 0)) {
      pyramid_.learn_gains(number_, combined(1, warped_[0], -1, fit_.prediction()), fit_.weight());
      fit_.features_changed();
    }
    const Real3 per_unit{unit_um_ / grid_.spacing_um[0], unit_um_ / grid_.spacing_um[1],
                         unit_um_ / grid_.spacing_um[2]};
    for (int a = 0; a < 3; ++a) {
      forces.g[a] = scaled(std::move(forces.g[a]), per_unit[a]);
      for (int b = a; b < 3; ++b) {
        Field& entry = forces.h[kernels::symmetric_entry(a, b)];
        entry = scaled(std::move(entry), per_unit[a] * per_unit[b] * kCurvatureLeft);
      }
    }
    if (!landmarks_.empty()) add_landmarks(forces);
    const Fields jacobian = objective_.transport().end_gradient();
    const auto reach = static_cast<float>(kReach * resolution_um() / unit_um_);
    engine_.run(kernels::CompleteSquare{outputs<3>(forces.g), outputs<6>(forces.h), inputs<3>(ahead),
                                        inputs<9>(jacobian), reach},
                mask_.rows());
    objective_.set_misfit({std::move(forces.g), std::move(forces.h)});
  }

  void mend_step() override { unfold(objective_, kLeastJacobian); }

  double relative_mismatch() override {
    return fit_.squared_residual(warped_[0]) /
           (sums({{&fit_.weight(), &initial_squares_}}, fit_.columns())[0] + 1e-30);
  }

  // Robust weights favour the residual that they were made from, so the final figure does without them.
  double final_mismatch() override {
    before_ = displacement();
    warp();
    const Field seen_in_both = product(warped_[1], images_.specimen[1]);
    const auto misfit = [&](const Field& specimen) {
      fit_.set_model({});
      fit_.refit(specimen, seen_in_both);
      return fit_.squared_residual(specimen);
    };
    return misfit(warped_[0]) / (misfit(images_.specimen[0]) + 1e-30);
  }

  double relative_gradient() override {
    const double norm = gradient_norm(objective_);
    if (initial_gradient_ == 0) initial_gradient_ = norm;
    return norm / (initial_gradient_ + 1e-30);
  }

  double distance_to_go(bool /*last*/) override {
    double squares = 0;
    const bool ne = X("NE", 0) == 1;
    if (last_u_.empty()) last_u_ = copy(before_);
    const Fields from = std::exchange(last_u_, copy(objective_.transport().end()));
    for (const Field& change : combined(1, objective_.transport().end(), -1, ne ? from : before_))
      squares += dot(product(change, mask_), change);
    const double voxels = std::sqrt(squares / (sum(mask_) + 1e-30)) * unit_um_ / resolution_um();
    // Steps get dearer, so the tolerance doubles in µm from 200 to 100 µm. Below that it stays as it is.
    return voxels * std::min(1.0, coarseness() * std::max(coarseness(), 1.0) / 4) /
           settings_.displacement_tolerance;
  }

  Fields displacement() override { return copy(objective_.transport().end()); }

  Index refinement() const override {
    return std::max<Index>(1, std::llround(space_.grid.spacing_um[0] / (kStoredSpacingUm * scale_) + 0.2));
  }

  Field jacobian() override {
    return Derivatives{space_.step, 2}.jacobian_determinant(objective_.transport().end());
  }

  void save(FieldWriter& file) const override {
    file.write_numbers("gains", pyramid_.gains());
    file.write_numbers("level", std::array{initial_gradient_, static_cast<double>(refits_)});
    if (before_.empty()) return;
    write_fields(file, "last_displacement", before_, space_.grid, "solver");
    write_fields(file, "coefficients", fit_.model().coefficients, fit_.cell_grid(), "1");
    write_fields(file, "precision", {&fit_.model().precision, 1}, fit_.cell_grid(), "1");
  }

  void restore(const FieldReader& file) override {
    pyramid_.set_gains(file.read_numbers("gains"), number_);
    const std::vector<double> numbers = file.read_numbers("level");
    initial_gradient_ = numbers.at(0);
    refits_ = static_cast<Index>(numbers.at(1));
    if (!file.has("last_displacement")) return;
    before_ = read_fields(file, "last_displacement", 3, engine_);
    fit_.set_model({read_fields(file, "coefficients", std::ssize(images_.atlas.features) + 1, engine_),
                    std::move(read_fields(file, "precision", 1, engine_)[0])});
  }

 private:
  bool has_labels() const { return pyramid_.atlas().recipe.label_features; }
  /// The level's voxel, relative to 100 µm of a mouse.
  double coarseness() const { return resolution_um() / (100 * scale_); }

  Field squared_residual(const Field& specimen) const {
    const Field residual = combined(1, specimen, -1, fit_.prediction());
    return product(residual, residual);
  }

  void warp() {
    Fields u = to_images_(before_, fit_.columns());
    const Real3 step{grid_.spacing_um[0] / unit_um_, grid_.spacing_um[1] / unit_um_,
                     grid_.spacing_um[2] / unit_um_};
    Interpolator(std::move(u), step, settings_.transport.degree(), {}, fit_.columns())
        .interpolate(images_.specimen, warped_);
  }

  void add_landmarks(Forces& forces) {
    std::vector<kernels::Anchor> anchors;
    for (const LandmarkPair& pair : landmarks_) {
      Real3 at{}, wanted{};
      for (int a = 0; a < 3; ++a) {
        at[a] = (pair.atlas_um[a] - space_.grid.origin_um[a]) / unit_um_;
        wanted[a] = (pair.specimen_um[a] - pair.atlas_um[a]) / unit_um_;
      }
      anchors.push_back({to_float(at), to_float(wanted)});
    }
    const double stiffness = kSpringStiffness * dot(forces.h[0], mask_) / (sum(mask_) + 1e-30) + 1;
    const Buffer<kernels::Anchor> on_device = engine_.upload(anchors);
    engine_.run(
        kernels::AddSprings{outputs<3>(forces.g), outputs<6>(forces.h), inputs<3>(before_), on_device.data(),
                            on_device.size(), mask_.planes().begin, to_float(space_.step),
                            static_cast<float>(kSpringNodes * space_.step[0]), static_cast<float>(stiffness)},
        mask_.rows());
  }

  const RegisterSettings& settings_;
  const std::vector<LandmarkPair>& landmarks_;
  ImagePyramid& pyramid_;
  Index number_;
  Index refits_ = 0;
  ImagePyramid::Images& images_;
  const Grid& grid_;
  Engine& engine_;
  double scale_;
  double unit_um_;  // a millimetre of a mouse
  Index cell_;
  VelocitySpace space_;
  Objective objective_;
  LocalFit fit_;
  Resampler to_images_;
  Fields warped_;
  Field trust_;
  Field mask_;             // on the velocity's grid
  Fields before_;          // the displacement at the last refit
  Field initial_squares_;  // (m - f)² before any deformation
  double initial_gradient_ = 0;
  SharedSpectrum last_v_;
  Fields last_u_;
};

}  // namespace

LevelMaker local_fit_levels(ImagePyramid& pyramid, const std::vector<LandmarkPair>& landmarks,
                            const RegisterSettings& settings) {
  return [&](Index number) { return std::make_unique<LocalFitLevel>(pyramid, number, landmarks, settings); };
}

}  // namespace pellucid
