#include "solver/trust/uncertainty.hpp"

#include "solver/operators/arithmetic.hpp"
#include "solver/operators/statistics.hpp"

namespace pellucid {
namespace {

// u = floor + typical · Π ((x + offset) / usual)^power, over the signs x below. The numbers come from a
// regression of the 90th percentile of known errors: see docs/registration.md.

/// In µm of a mouse. The floor is what the velocity's grid cannot follow, for a solver's voxels up to the
/// last.
constexpr double kFloorUm = 65, kTypicalUm = 58, kMostUm = 5000, kCalibratedVoxelUm = 100;
/// In µm of a mouse: what a stained rim adds, by hiding the layers that hold the cortex in place.
constexpr double kRimUm = 90;

struct Sign {
  double offset, usual, power;
  /// The logarithm of its factor.
  Field term(const Field& x) const {
    return scaled(logarithm(x.copy(), offset), power, -power * std::log(usual));
  }
};
/// The images leave some direction free.
constexpr Sign kLooseness{1e-6, 21.7, 1};
/// A map that had to bend, here or in the median, has probably bent too little, or toward the wrong thing.
constexpr Sign kBent{3400, 8650, 1.3}, kBentOverall{3400, 8450, 1.5};
/// The share of the brain nearby that is lost or out of view.
constexpr Sign kUnseenNearby{0.1, 0.15, 0.6};
/// The share of the surroundings that is brain. The surface holds the map less than its curvature suggests.
constexpr Sign kDeep{0.1, 0.96, -2.7};

/// In µm of a mouse: the voxels on which the signs are read, and the reach of "nearby" and "surroundings".
constexpr double kVoxelUm = 200, kRegionUm = 1200, kDepthUm = 500;
constexpr Index kVoxelsPerNode = 2;
/// Beyond the brain, a point is as sure as the surface next to it.
constexpr double kDepthAtSurface = 0.4;

/// tr (H + ridge I)⁻¹, for a symmetric tensor: the sum of its principal minors over its determinant.
Field trace_of_inverse(Fields h, double ridge) {
  for (int a = 0; a < 3; ++a) h[a] = scaled(std::move(h[a]), 1, ridge);
  const auto at = [&](int a, int b) -> const Field& { return h[kernels::symmetric_entry(a % 3, b % 3)]; };
  const auto cofactor = [&](int a, int b) {
    Field minor = product(at(a + 1, b + 1), at(a + 2, b + 2));
    add_product(minor, -1, at(a + 1, b + 2), at(a + 2, b + 1));
    return minor;
  };
  Field minors(h[0].engine(), h[0].shape(), 0), determinant = minors.copy();
  for (int a = 0; a < 3; ++a) {
    add_to(minors, 1, cofactor(a, a));
    add_product(determinant, 1, at(0, a), cofactor(0, a));
  }
  return quotient(std::move(minors), clamped(std::move(determinant), std::pow(ridge, 3)));
}

/// The variance of a shift, in voxels², if the images within 400 µm alone had to hold it.
Field looseness(const ImagePyramid::Images& images, const Field& specimen, const Field& seen,
                const Grid& nodes, double scale) {
  constexpr double kWindowVoxels = 3, kNeighbourhoodUm = 400, kNoEvidence = 1e-3;
  LocalFit fit(images.atlas, kWindowVoxels * images.atlas.grid.spacing_um[0], kVoxelsPerNode);
  for (int pass = 0; pass < 2; ++pass) fit.refit(specimen, seen);  // the second with robust weights
  Fields curvature = fit.forces(specimen).h;
  for (Field& entry : curvature) entry = blurred(entry, nodes, kNeighbourhoodUm * scale, Boundary::kZero);
  return trace_of_inverse(std::move(curvature), kNoEvidence);
}

/// The square of the displacement's detail below 700 µm, in µm² of a mouse.
Field bending(const Solution& solution, const Grid& nodes, double scale) {
  constexpr double kDetailUm = 700;
  Field squares(solution.jacobian.engine(), nodes.shape, 0);
  for (const Field& component : solution.to_specimen) {
    const Field u = scaled(resampled(component, solution.grid, nodes, Boundary::kPeriodic), 1 / scale);
    const Field detail = combined(1, u, -1, blurred(u, nodes, kDetailUm * scale, Boundary::kPeriodic));
    add_product(squares, 1, detail, detail);
  }
  return squares;
}

}  // namespace

Uncertainty estimate_uncertainty(ImagePyramid& pyramid, const Solution& solution, Coverage coverage) {
  const AtlasImages& atlas = pyramid.atlas();
  const double scale = atlas.recipe.scale;
  const Index number = pyramid.level_near(kVoxelUm);
  pyramid.set_gains(pyramid.gains(), number);
  const ImagePyramid::Images& images = pyramid.at(number);
  const Grid &grid = images.atlas.grid, nodes = cells_of(grid, kVoxelsPerNode);
  const auto at_nodes = [&](const Field& field) { return resampled(field, grid, nodes, Boundary::kIgnored); };

  const Fields specimen = warped(images.specimen, grid, solution, grid);
  const Field seen = product(specimen[1], pyramid.intact(number, specimen[0]));
  const Field brain = at_nodes(
      resampled(product(atlas.brain(), atlas.covered(coverage)), atlas.grid, grid, Boundary::kIgnored));
  const Field bend = local_mean(bending(solution, nodes, scale), brain, nodes, kRegionUm * scale, 0);
  const Field unseen = local_mean(complement(at_nodes(seen)), brain, nodes, kRegionUm * scale, 1);
  const Field depth = clamped(blurred(brain, nodes, kDepthUm * scale, Boundary::kZero), kDepthAtSurface);

  Field exponent = kLooseness.term(looseness(images, specimen[0], seen, nodes, scale));
  add_to(exponent, 1, kBent.term(bend));
  add_to(exponent, 1,
         kBentOverall.term(Field(brain.engine(), nodes.shape,
                                 static_cast<float>(median(bend, product(brain, at_nodes(seen)))))));
  add_to(exponent, 1, kUnseenNearby.term(unseen));
  add_to(exponent, 1, kDeep.term(depth));
  exponent = clamped(resampled(exponent, nodes, grid, Boundary::kIgnored), -HUGE_VAL,
                     std::log(kMostUm / kTypicalUm));
  const double floor_um =
      kFloorUm * std::max(scale, std::cbrt(atlas.grid.voxel_volume_um3()) / kCalibratedVoxelUm);
  return {grid, scaled(exponential(std::move(exponent)), kTypicalUm * scale,
                       floor_um + kRimUm * scale * pyramid.findings().rim)};
}

}  // namespace pellucid
