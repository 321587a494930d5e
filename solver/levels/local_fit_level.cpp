#include <numbers>

#include "solver/levels/streamed_images.hpp"
#include "solver/newton/acceleration.hpp"
#include "solver/newton/unfold.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/operators/statistics.hpp"

namespace pellucid {
namespace {

/// A refit absorbs part of each shift, so the misfit is flatter than its model with the fit held fixed.
constexpr double kCurvatureLeft = 0.6;
/// How far the images' gradients are trusted, in voxels.
constexpr double kReach = 2;
/// Below this, a step is smoothed before it can fold the map.
constexpr double kLeastJacobian = 0.08;
/// β grows as these powers of a level's voxel. The second is for unlike images on levels above 100 µm, which
/// would else hand the finest a map that it needs a hundred steps to unbend. The third is for those below,
/// whose residual is more and more their own texture, so that eight voxels tell little more than one did.
constexpr double kStiffening = 3.5, kStiffeningAbove = 2, kStiffeningBelow = 0.5;
/// Per millimetre of a mouse: small enough to leave what the affine map missed nearly free.
constexpr double kKappa = 0.1;
/// Around a landmark, the spring over the image's typical curvature, and its reach in nodes.
constexpr double kSpringStiffness = 300, kSpringNodes = 0.7;
/// In µm of a mouse: two trilinear fields undo each other to 10 µm on a grid this fine.
constexpr double kStoredSpacingUm = 140;
/// A level that another follows stops at this many times the tolerance.
constexpr double kToleranceOfCoarse = 2.3;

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

MapGeometry geometry_of(ImagePyramid& pyramid, Index number, const RegisterSettings& settings) {
  const std::vector<Grid>& finer = pyramid.finer().grids;
  const Grid& grid =
      number < std::ssize(finer) ? finer[number] : pyramid.at(number - std::ssize(finer)).atlas.grid;
  const AtlasRecipe& recipe = pyramid.atlas().recipe;
  const double voxel_um = grid.spacing_um[0];
  // A coarse level's stiff map has nothing to show at its own voxels.
  const double spacing_um =
      std::max(settings.velocity_spacing_at(voxel_um, recipe.scale, recipe.unlike_contrast),
               number > 0 && recipe.unlike_contrast ? 2 * voxel_um : 0);
  return {grid, velocity_cell(grid, spacing_um), 1000 * recipe.scale};
}

/// Each refit turns the similarity into a target and a weight for the map, on the velocity's grid. The
/// Newton step then never touches the images.
class LocalFitLevel final : public Level {
 public:
  LocalFitLevel(ImagePyramid& pyramid, Index number, const std::vector<LandmarkPair>& landmarks,
                const RegisterSettings& settings, Index memory_bytes)
      : settings_(settings),
        landmarks_(landmarks),
        recipe_(pyramid.atlas().recipe),
        streams_(!pyramid.finer().grids.empty()),
        map_(geometry_of(pyramid, number, settings)),
        space_(pyramid.atlas().codes.engine(), map_.velocity(), {map_.unit_um, map_.unit_um, map_.unit_um}),
        objective_(space_, settings.transport, nullptr) {
    const Index held = number - std::ssize(pyramid.finer().grids);
    if (held >= 0) {
      images_ = std::make_unique<HeldImages>(pyramid, held, map_, settings);
    } else {
      images_ = std::make_unique<StreamedImages>(pyramid, number, map_, settings, memory_bytes);
    }
    const AtlasLevel& atlas = pyramid.at(std::max<Index>(held, 0)).atlas;
    mask_ = resampled(atlas.mask, atlas.grid, space_.grid, Boundary::kPeriodic);
    mask_total_ = sum(mask_) + 1e-30;
    const double per_mean = static_cast<double>(voxel_count(mask_.shape())) / mask_total_;
    root_of_mask_ = square_root(scaled(mask_.copy(), per_mean));
  }

  double resolution_um() const override { return std::cbrt(map_.images.voxel_volume_um3()); }
  Objective& objective() override { return objective_; }

  Regulariser regulariser(double beta) const override {
    // A coarse voxel is one observation of a large volume, so the same prior weighs more against it.
    const double power = !recipe_.unlike_contrast ? kStiffening
                         : coarseness() > 1       ? kStiffeningAbove
                                                  : kStiffeningBelow;
    const double stiffening = std::pow(coarseness(), power) / RegisterSettings::folding(recipe_.scale);
    return {beta * stiffening, static_cast<int>(settings_.regulariser_order), kKappa,
            settings_.beta_divergence * stiffening};
  }

  void start_solve() override { acceleration_ = {}; }
  bool refits() const override { return true; }

  void refit() override {
    before_ = displacement();
    objective_.move_to(acceleration_.start_after(objective_.velocity()));
    start_ = displacement();
    const Fields& u = start_;
    Forces forces = images_->forces_at(u);
    to_solver_units(forces);
    if (!landmarks_.empty()) add_landmarks(forces, u);
    const Fields jacobian = objective_.transport().end_gradient();
    const auto reach = static_cast<float>(kReach * resolution_um() / map_.unit_um);
    engine().run(kernels::CompleteSquare{outputs<3>(forces.g), outputs<6>(forces.h), inputs<3>(u),
                                         inputs<9>(jacobian), reach},
                 mask_.rows());
    objective_.set_misfit({std::move(forces.g), std::move(forces.h)});
  }

  void mend_step() override {
    unfold(objective_, kLeastJacobian);
    acceleration_.observe(moved_since(start_), moved_since(before_));
  }

  std::optional<double> pull_um() const override { return acceleration_.pull() * map_.unit_um; }
  double travel_um() const override { return acceleration_.travel() * map_.unit_um; }

  double relative_mismatch() override { return images_->relative_mismatch(); }
  double final_mismatch() override { return images_->final_mismatch(objective_.transport().end()); }

  double relative_gradient() override {
    const double norm = gradient_norm(objective_);
    if (initial_gradient_ == 0) initial_gradient_ = norm;
    return norm / (initial_gradient_ + 1e-30);
  }

  double distance_to_go(bool last) override {
    const double voxels =
        std::max(acceleration_.last_move(), acceleration_.pull()) * map_.unit_um / resolution_um();
    // Steps get dearer, so the tolerance doubles in µm from 200 to 100 µm, and with each halving from 50 µm
    // on.
    const double ease = std::max(1.0, 4 / (coarseness() * std::max(coarseness(), 1.0))) *
                        (streams_ ? std::max(1.0, 0.5 / coarseness()) : 1);
    // Where a step on the finest level is a pass over a file, it pays to arrive with little left to do.
    return voxels / (settings_.displacement_tolerance * ease *
                     (last || streams_ || !recipe_.unlike_contrast ? 1 : kToleranceOfCoarse));
  }

  Fields displacement() override { return copy(objective_.transport().end()); }

  Index refinement() const override {
    return std::max<Index>(
        1, std::llround(space_.grid.spacing_um[0] / (kStoredSpacingUm * recipe_.scale) + 0.2));
  }

  Field jacobian() override {
    return Derivatives{space_.step, 2}.jacobian_determinant(objective_.transport().end());
  }

  void save(FieldWriter& file) const override {
    file.write_numbers("initial_gradient", std::array{initial_gradient_});
    acceleration_.save(file);
    images_->save(file);
  }

  void restore(const FieldReader& file) override {
    initial_gradient_ = file.read_numbers("initial_gradient").at(0);
    acceleration_.restore(file, engine());
    images_->restore(file);
  }

 private:
  Engine& engine() const { return space_.engine; }
  /// The level's voxel, relative to 100 µm of a mouse.
  double coarseness() const { return resolution_um() / (100 * recipe_.scale); }

  /// Weighed so that its root mean square over the grid is that over the mask.
  Fields moved_since(const Fields& earlier) const {
    Fields change = combined(1, objective_.transport().end(), -1, earlier);
    multiply(change, root_of_mask_);
    return change;
  }

  void to_solver_units(Forces& forces) const {
    const auto per_unit = [&](int axis) { return map_.unit_um / map_.images.spacing_um[axis]; };
    const double curvature_left = kCurvatureLeft * acceleration_.stiffness();
    std::vector<kernels::Combine> scalings;
    const auto scale = [&](Field& x, double factor) {
      scalings.push_back({x.data(), static_cast<float>(factor), x.data(), 0, x.data(), 0});
    };
    for (int a = 0; a < 3; ++a) {
      scale(forces.g[a], per_unit(a));
      for (int b = a; b < 3; ++b)
        scale(forces.h[kernels::symmetric_entry(a, b)], per_unit(a) * per_unit(b) * curvature_left);
    }
    engine().run_all(scalings, mask_.rows());
  }

  void add_landmarks(Forces& forces, const Fields& u) {
    std::vector<kernels::Anchor> anchors;
    for (const LandmarkPair& pair : landmarks_) {
      Real3 at{}, wanted{};
      for (int a = 0; a < 3; ++a) {
        at[a] = (pair.atlas_um[a] - space_.grid.origin_um[a]) / map_.unit_um;
        wanted[a] = (pair.specimen_um[a] - pair.atlas_um[a]) / map_.unit_um;
      }
      anchors.push_back({to_float(at), to_float(wanted)});
    }
    const double stiffness = kSpringStiffness * dot(forces.h[0], mask_) / mask_total_ + 1;
    const Buffer<kernels::Anchor> on_device = engine().upload(anchors);
    engine().run(
        kernels::AddSprings{outputs<3>(forces.g), outputs<6>(forces.h), inputs<3>(u), on_device.data(),
                            on_device.size(), mask_.planes().begin, to_float(space_.step),
                            static_cast<float>(kSpringNodes * space_.step[0]), static_cast<float>(stiffness)},
        mask_.rows());
  }

  const RegisterSettings& settings_;
  const std::vector<LandmarkPair>& landmarks_;
  const AtlasRecipe& recipe_;
  bool streams_;  // whether any level does
  MapGeometry map_;
  VelocitySpace space_;
  Objective objective_;
  std::unique_ptr<LevelImages> images_;
  Acceleration acceleration_;
  Field mask_, root_of_mask_;  // on the velocity's grid
  double mask_total_ = 0;
  Fields before_, start_;  // the displacement after the last step, and after the momentum that followed
  double initial_gradient_ = 0;
};

}  // namespace

LevelMaker local_fit_levels(ImagePyramid& pyramid, const std::vector<LandmarkPair>& landmarks,
                            const RegisterSettings& settings, Index memory_bytes) {
  return [&, memory_bytes](Index number) {
    return std::make_unique<LocalFitLevel>(pyramid, number, landmarks, settings, memory_bytes);
  };
}

}  // namespace pellucid
