#include "solver/trust/uncertainty.hpp"

#include <random>

#include "solver/images/scale_limit.hpp"
#include "solver/levels/level_images.hpp"
#include "solver/newton/newton_system.hpp"
#include "solver/newton/optimiser.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/operators/statistics.hpp"
#include "solver/tissue/gain.hpp"

namespace pellucid {
namespace {

// u² = anatomy² + looseness² ((per bending · bending)² + (per voxel · voxel · mean looseness)²)
// benchmarks/calibrate_uncertainty.py fits these three. The first is in µm of a mouse.
constexpr double kAnatomyUm = 41, kPerBending = 4.7, kPerVoxel = 14.7;
/// No solve can tell that a stained rim has moved the surface, or how the brain was bent beyond a thin slab's
/// faces. Such specimens err by this much more.
constexpr double kSpreadOfUnseen = 0.35;
/// The share of its tissue's neighbours that is out of view, in a slab of about 1.4 mm.
constexpr double kThinSlab = 0.22;
/// A map usually travels twice its bending on the finest level. One that travels this many times as far is
/// sliding, and its travel says more.
constexpr double kTravelPerBending = 3;

/// Each solve has three components. With the smoothing below, three solves leave about a tenth of noise.
constexpr int kSolves = 3;
constexpr Index kKrylovSteps = 12;
/// In µm of a mouse: the width of the disturbances, which is that of real errors, the reach over which their
/// remains are averaged, and the size below which a map's detail counts as bending.
constexpr double kDisturbanceUm = 2500, kAveragingUm = 500, kBendingUm = 700;
/// How real brains vary, with lengths in millimetres of a mouse. The user's β would measure the setting
/// instead.
constexpr Regulariser kPrior{.beta = 0.24, .order = 2, .kappa = 0.3};
/// Of the curvature with the fit held fixed. A refit absorbs most of a slow shift, as of tissue along a
/// surface.
constexpr double kCurvatureOfShifts = 0.2;
/// Of its trace: this holds a node fast. More, as a study's template gives, would only keep CG from
/// converging.
constexpr double kMostCurvature = 50;
constexpr Index kVoxelsPerNode = 2;

/// A smooth, random vector field whose components have a variance of 1. It is the same on any number of
/// ranks.
Fields disturbance(Engine& engine, const Grid& grid, double width_um, std::mt19937& random) {
  const Grid lattice = no_finer_than(grid, width_um / 2);
  Fields signs = make_fields(engine, lattice.shape, 3);
  std::vector<float> values(voxel_count(lattice.shape));
  for (Field& field : signs) {
    for (float& value : values) value = random() % 2 == 0 ? 1 : -1;
    const Range own = field.planes();
    field.upload(own.begin, std::span(values).subspan(own.begin * field.area(), own.size() * field.area()));
  }
  const double sigma = width_um / 2;
  Fields noise = Resampler(engine, lattice, grid, {sigma, sigma, sigma}, Boundary::kPeriodic)(signs);
  const double variance = mean_dot(noise, noise) / 3;
  return scaled(std::move(noise), 1 / std::sqrt(variance));
}

Field squared_length(const Fields& vector) {
  Field squares = product(vector[0], vector[0]);
  for (int axis = 1; axis < 3; ++axis) add_product(squares, 1, vector[axis], vector[axis]);
  return squares;
}

/// The curvature H of the misfit at the finished map, at the nodes, per `unit_um` squared.
Fields curvature_of(const AtlasLevel& atlas, const Field& specimen, const Field& weight,
                    const AtlasRecipe& recipe, double unit_um) {
  const Grid& grid = atlas.grid;
  LocalFit fit(atlas, kCoarseWindowVoxels * grid.spacing_um[0], kVoxelsPerNode, recipe.unlike_contrast);
  for (int pass = 0; pass < 2; ++pass) fit.refit(specimen, weight);  // the second with robust weights
  Fields curvature =
      scaled(fit.forces(specimen).h, kCurvatureOfShifts * std::pow(unit_um / grid.spacing_um[0], 2));
  Field excess(weight.engine(), curvature[0].shape(), 0);
  for (int axis = 0; axis < 3; ++axis)
    add_to(excess, 1 / kMostCurvature, curvature[kernels::symmetric_entry(axis, axis)]);
  excess = clamped(std::move(excess), 1);
  multiply(curvature, quotient(Field(weight.engine(), excess.shape(), 1), excess));
  return curvature;
}

/// Starts from a map that is off by ξ, with the prior R centred there, and solves (H + R) δ = R ξ for what
/// the images leave of it. Returns the mean of δ² over solves and components.
Field variance_left(const Fields& curvature, const VelocitySpace& space, double width_um) {
  const Fourier& fourier = space.fourier;
  const double shift = typical_curvature(curvature);
  const KrylovSystem system{
      [&](const Spectrum& s) { return zero_velocity_product(space, kPrior, curvature, s); },
      [&](const Spectrum& r) { return kPrior.solve(space, r, shift); }, 0, kKrylovSteps, kKrylovSteps};
  std::mt19937 random(
      1);  // NOLINT(cert-msc32-c,cert-msc51-cpp,bugprone-random-generator-seed): reruns must agree
  Field variance(space.engine, space.grid.shape, 0);
  for (int solve = 0; solve < kSolves; ++solve) {
    const SharedSpectrum start =
        shared(fourier.forward(disturbance(space.engine, space.grid, width_um, random)));
    const SharedSpectrum left =
        conjugate_gradients(fourier, system, shared(kPrior.apply(space, *start)), start).x;
    add_to(variance, 1.0 / (3 * kSolves), squared_length(fourier.inverse(*left)));
  }
  return variance;
}

}  // namespace

Uncertainty estimate_uncertainty(ImagePyramid& pyramid, const Solution& solution, const Alignment& alignment,
                                 const Field& weight) {
  const AtlasImages& atlas = pyramid.atlas();
  const double scale = atlas.recipe.scale, unit_um = 1000 * scale;
  const Index number = pyramid.model_level(0);
  pyramid.set_gains(pyramid.gains(), number);
  const ImagePyramid::Images& images = pyramid.at(number);
  const Fields specimen = warped({images.specimen.data(), 2}, images.atlas.grid, solution, images.atlas.grid);
  const Grid nodes = cells_of(images.atlas.grid, kVoxelsPerNode);
  const Field tissue = resampled(product(pyramid.expectation(number).brain, weight), images.atlas.grid, nodes,
                                 Boundary::kIgnored);
  // Beyond the tissue, its own values fade into those of the place.
  const Field counts = scaled(tissue.copy(), 1, kLeastWeight);
  const auto root_mean = [&](const Field& squares) {
    return square_root(local_mean(squares, counts, nodes, kAveragingUm * scale, 0));
  };

  Uncertainty found;
  found.grid = nodes;
  const VelocitySpace space(weight.engine(), nodes, {unit_um, unit_um, unit_um});
  found.looseness = root_mean(variance_left(
      curvature_of(images.atlas, specimen[0], weight, atlas.recipe, unit_um), space, kDisturbanceUm * scale));
  const Fields u = resampled(solution.to_specimen, solution.grid, nodes, Boundary::kPeriodic);
  const Fields detail = combined(1, u, -1, blurred(u, nodes, kBendingUm * scale, Boundary::kPeriodic));
  const Field squares_of_detail = squared_length(detail);
  const Field seen = resampled(specimen[1], images.atlas.grid, nodes, Boundary::kIgnored);
  const Field unseen_nearby = complement(blurred(seen, nodes, kNeighboursUm * scale, Boundary::kIgnored));
  const std::vector<double> totals = sums(
      {{&tissue}, {&tissue, &squares_of_detail}, {&tissue, &found.looseness}, {&tissue, &unseen_nearby}});
  found.bending_um =
      std::max(std::sqrt(totals[1] / (totals[0] + 1e-9)), solution.travel_um / kTravelPerBending);
  found.mean_looseness = totals[2] / (totals[0] + 1e-9);
  // A solver's voxel is a mean of the specimen's, which places an edge to a part of its size.
  found.voxel_um =
      std::max(std::cbrt(alignment.specimen_grid.voxel_volume_um3()) / size_of(alignment.specimen_from_atlas),
               alignment.resolution_um / 2);

  const double unseen = std::max(pyramid.findings().rim, beyond(totals[3] / (totals[0] + 1e-9), kThinSlab));
  found.spread_um = scaled(found.looseness.copy(), found.bending_um * (1 + kSpreadOfUnseen * unseen));
  const Field of_voxels = scaled(found.looseness.copy(), kPerVoxel * found.voxel_um * found.mean_looseness);
  Field squares = scaled(product(found.spread_um, found.spread_um), kPerBending * kPerBending,
                         std::pow(kAnatomyUm * scale, 2));
  add_product(squares, 1, of_voxels, of_voxels);
  found.um = square_root(std::move(squares));
  return found;
}

}  // namespace pellucid
