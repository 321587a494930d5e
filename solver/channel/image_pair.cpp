#include "solver/channel/image_pair.hpp"

#include <numeric>

#include "solver/operators/arithmetic.hpp"
#include "solver/operators/linear_system.hpp"
#include "solver/search/affine_steps.hpp"
#include "store/transform/trilinear.hpp"

namespace pellucid {
namespace {

/// In voxels: the blur that makes gradients trustworthy, and the window of the correlation.
constexpr double kPairBlur = 0.7, kPairWindow = 2.5;

Volume at_voxel_size(const Volume& volume, double voxel_um) {
  const Grid grid = no_finer_than(volume.grid, voxel_um);
  const double sigma = kPairBlur * voxel_um;
  const Resampler shrink(volume.values.engine(), volume.grid, grid, {sigma, sigma, sigma},
                         Boundary::kIgnored);
  return {shrink(volume.values), grid, volume.space_from_grid};
}

/// E[x y] - E[x] E[y]
Field covariance(Field mean_of_product, const Field& mean_x, const Field& mean_y) {
  add_product(mean_of_product, -1, mean_x, mean_y);
  return mean_of_product;
}

Field local_variance(const Volume& volume, double voxel_um) {
  const auto nearby = [&](const Field& field) {
    return blurred(field, volume.grid, kPairWindow * voxel_um, Boundary::kIgnored);
  };
  const Field centre = nearby(volume.values);
  return clamped(covariance(nearby(product(volume.values, volume.values)), centre, centre), 0);
}

/// Each motion is a shift P in voxels, as AffineEquations has it, for one unit of a parameter.
std::vector<std::array<double, AffineEquations::kUnknowns>> motions(ImagePair::Freedom freedom,
                                                                    const Real3& spacing) {
  std::vector<std::array<double, AffineEquations::kUnknowns>> all;
  for (int a = 0; a < 3; ++a) all.emplace_back()[4 * a + 3] = 1 / spacing[a];
  // Turns about each axis, and then the symmetric strains.
  for (const double sign : {-1, 1}) {
    if (sign > 0 && freedom == ImagePair::Freedom::kRigid) return all;
    for (int axis = 0; axis < 3; ++axis) {
      const int a = (axis + 1) % 3, b = (axis + 2) % 3;
      auto& motion = all.emplace_back();
      motion[4 * b + a] = spacing[a] / spacing[b];
      motion[4 * a + b] = sign * spacing[b] / spacing[a];
    }
  }
  for (std::size_t a = 0; a < 3; ++a) all.emplace_back()[5 * a] = 1;
  return all;
}

/// The amount of each motion that solves the equations.
std::vector<double> best_amounts(const AffineEquations& equations, const auto& basis) {
  constexpr int kSize = AffineEquations::kUnknowns;
  std::vector<double> matrix, right;
  for (const auto& first : basis) {
    right.push_back(std::inner_product(first.begin(), first.end(), equations.right.begin(), 0.0));
    for (const auto& second : basis) {
      double& entry = matrix.emplace_back();
      for (int i = 0; i < kSize * kSize; ++i)
        entry += first[i / kSize] * equations.matrix[i] * second[i % kSize];
    }
  }
  return solve_symmetric(matrix, right);
}

/// The map in µm, about the origin, that so much of each of `motions` makes.
Affine motion_of(std::vector<double> amounts, double factor) {
  amounts.resize(AffineEquations::kUnknowns);
  for (double& amount : amounts) amount *= factor;
  const double* x = amounts.data();
  const Matrix3 strain{{{1 + x[9], x[8], x[7]}, {x[8], 1 + x[10], x[6]}, {x[7], x[6], 1 + x[11]}}};
  return {multiply(rotation({x[3], x[4], x[5]}), strain), {x[0], x[1], x[2]}};
}

/// The root mean square distance between two maps of a mask on `grid`, taking its axes as uncorrelated.
double distance_over(const Spread& mask, const Grid& grid, const Affine& a, const Affine& b) {
  double squares = 0;
  for (int i = 0; i < 6; ++i) {
    Real3 voxel = mask.centre;
    voxel[i / 2] += (i % 2 == 0 ? 1 : -1) * std::sqrt(3) * mask.deviation[i / 2];
    const Real3 um = grid.um_from_index()(voxel);
    squares += std::pow(distance_between(a(um), b(um)), 2) / 6;
  }
  return std::sqrt(squares);
}

}  // namespace

ImagePair::ImagePair(const Volume& channel, const Volume& specimen, double voxel_um)
    : voxel_um_(voxel_um),
      channel_(at_voxel_size(channel, voxel_um)),
      specimen_(at_voxel_size(specimen, voxel_um)),
      window_(channel_.values.engine(), channel_.grid, channel_.grid,
              {kPairWindow * voxel_um, kPairWindow * voxel_um, kPairWindow * voxel_um}, Boundary::kZero) {
  // As shares of the mean variance. The channel's is low, since a bright stain may dwarf the background that
  // is to be matched. The last is above the rounding of values that run from 0 to 1.
  constexpr double kSpecimenFloor = 0.05, kChannelFloor = 1e-3, kRounding = 1e-7;
  specimen_floor_ = kSpecimenFloor * mean(local_variance(specimen_, voxel_um)) + kRounding;
  channel_floor_ = kChannelFloor * mean(local_variance(channel_, voxel_um)) + kRounding;
}

ImagePair::Comparison ImagePair::compare(const Affine& map) const {
  AffineSamples samples = specimen_.sampled(channel_.grid, map * channel_.space_from_grid);
  const Field &s = samples.values[0], &c = channel_.values, &inside = samples.inside;
  const Field total = window_(inside), seen_s = product(s, inside), seen_c = product(c, inside);
  const auto nearby = [&](const Field& field) { return quotient(window_(field), total, 1e-6); };
  const Field mean_s = nearby(seen_s), mean_c = nearby(seen_c);
  const Field both = covariance(nearby(product(seen_s, c)), mean_s, mean_c);
  const Field variance_s = clamped(covariance(nearby(product(seen_s, s)), mean_s, mean_s), 0);
  const Field variance_c = clamped(covariance(nearby(product(seen_c, c)), mean_c, mean_c), 0);

  Field gain = quotient(both.copy(), variance_s, specimen_floor_);
  Field residual = combined(1, c, -1, mean_c);
  add_product(residual, -1, gain, combined(1, s, -1, mean_s));
  Field weight = quotient(inside.copy(), variance_c, channel_floor_);
  Field explained = product(product(gain, both), weight);
  return {std::move(samples.values[0]), std::move(samples.inside), std::move(gain),
          std::move(residual),          std::move(weight),         std::move(explained)};
}

Forces ImagePair::forces(const Affine& map) const {
  const Comparison fit = compare(map);
  // The gradient is the specimen's, which has far less noise than a faint channel.
  Fields slope, weighted;
  for (int a = 0; a < 3; ++a) {
    const AxisFilter along = AxisFilter::slope(fit.gain.engine(), a, channel_.grid.shape[a], 1);
    slope.push_back(product(fit.gain, along(fit.specimen)));
    weighted.push_back(product(fit.weight, slope[a]));
  }
  Forces forces{{}, Fields(6)};
  for (int a = 0; a < 3; ++a) {
    forces.g.push_back(scaled(product(weighted[a], fit.residual), -1));
    for (int b = a; b < 3; ++b) forces.h[kernels::symmetric_entry(a, b)] = product(weighted[a], slope[b]);
  }
  return forces;
}

Affine ImagePair::refined(Affine map, Freedom freedom) const {
  constexpr int kMostSteps = 25;
  // In voxels: how far the gradients hold, and the move below which a map has settled.
  constexpr double kFarthestMove = 1.5, kStillMove = 0.015;
  // Each window's fit hides part of a shift, so steps fall short. They grow for as long as they keep their
  // direction.
  constexpr double kGrowth = 1.6, kMostGrowth = 5;
  const Grid& grid = channel_.grid;
  const Spread field = spread(Field(channel_.values.engine(), grid.shape, 1));
  const Affine from_centre = Affine::translation(grid.centre_um());
  const Affine space_from_centre = channel_.space_from_grid * from_centre;
  const auto basis = motions(freedom, grid.spacing_um);
  const auto apart = [&](const Affine& a, const Affine& b) {
    return distance_over(field, grid, a * from_centre.inverse(), b * from_centre.inverse()) / voxel_um_;
  };
  Affine last;
  double growth = 1;
  for (int step = 0; step < kMostSteps; ++step) {
    const std::vector<double> amounts = best_amounts(AffineEquations::of(forces(map), field.centre), basis);
    const Affine motion = motion_of(amounts, 1);
    const double move = apart(motion, {});
    if (!(move > 0)) break;
    growth =
        apart(motion, last) < std::hypot(move, apart(last, {})) ? std::min(kGrowth * growth, kMostGrowth) : 1;
    last = motion;
    map = map * space_from_centre * motion_of(amounts, std::min(growth, kFarthestMove / move)) *
          space_from_centre.inverse();
    if (move < kStillMove) break;
  }
  return map;
}

double ImagePair::score(const Affine& map) const { return mean(compare(map).explained); }

double ImagePair::agreement(const Affine& map) const {
  constexpr Index kPartsPerAxis = 4, kParts = kPartsPerAxis * kPartsPerAxis * kPartsPerAxis;
  constexpr double kAwayVoxels = 2;
  // A part still agrees if another place is better by less than this share of the gap to the worst.
  constexpr double kTie = 0.1;
  const Index3& shape = channel_.grid.shape;
  std::vector<float> numbers;
  numbers.reserve(voxel_count(shape));
  for_each_voxel(Box::of(shape), [&](Index3 i) {
    for (int a = 0; a < 3; ++a) i[a] = i[a] * kPartsPerAxis / shape[a];
    numbers.push_back(static_cast<float>((i[0] * kPartsPerAxis + i[1]) * kPartsPerAxis + i[2]));
  });
  Field part = channel_.values.like();
  part.upload(0, numbers);

  Fields tried;
  Field common(part.engine(), shape, 1);
  for (int trial = 0; trial < 7; ++trial) {
    Real3 away{};
    if (trial > 0) away[trial % 3] = (trial > 3 ? 1 : -1) * kAwayVoxels * voxel_um_;
    Comparison fit = compare(Affine::translation(away) * map);
    multiply(common, fit.inside);
    tried.push_back(std::move(fit.explained));
  }
  std::vector<std::vector<double>> scores(kParts);
  for (const Field& explained : tried) {
    const std::vector<double> totals = tally(part, product(explained, common), kParts);
    for (Index i = 0; i < kParts; ++i) scores[i].push_back(totals[i]);
  }
  double agreeing = 0, all = 0, heaviest = 0;
  for (const std::vector<double>& own : scores) {
    const auto [worst, best] = std::ranges::minmax(own);
    const double vote = own[0] >= best - kTie * (best - worst) ? best - worst : 0;
    agreeing += vote;
    heaviest = std::max(heaviest, vote);
    all += best - worst;
  }
  // One blob can be laid on any other, so the strongest witness is not heard.
  return all > heaviest ? (agreeing - heaviest) / (all - heaviest) : 0;
}

double ImagePair::distance_um(const Affine& map, const Affine& other) const {
  return distance_over(spread(scaled(compare(map).explained, 1, 1e-9)), channel_.grid,
                       map * channel_.space_from_grid, other * channel_.space_from_grid);
}

}  // namespace pellucid
