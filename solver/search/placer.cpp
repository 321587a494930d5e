#include "solver/search/placer.hpp"

#include <numbers>

#include "solver/images/margins.hpp"
#include "solver/images/scale_limit.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/search/edges.hpp"
#include "solver/search/landmarks.hpp"
#include "solver/tissue/expectation.hpp"
#include "solver/tissue/gain.hpp"

namespace pellucid {
namespace {

/// Edges are found and the map is polished on the tissue model's voxels. It is refined on these.
constexpr double kCoarseUm = 2 * kModelVoxelUm;
/// Candidates nearer than this, in µm of a mouse, lead to one result.
constexpr double kSamePlaceUm = 700;
constexpr double kRadiansPerDegree = std::numbers::pi / 180;
constexpr double kMostTiltDegrees = 41;

/// How far apart the poses are. A whole brain's outline is found from further off than a piece's inside.
struct Spacing {
  double shift_um, tilt_degrees;
};
constexpr Spacing kWholeSpacing{kSamePlaceUm, 20}, kPieceSpacing{kCoarseUm, 16};
constexpr double kSizeRatio = 1.15;

/// Most specimens are near the atlas's size. A score falls by e^-½ at this many e-folds from it.
constexpr double kSizeSpread = 3;
double size_prior(double size) { return std::exp(-0.5 * std::pow(std::log(size) / kSizeSpread, 2)); }

void sort_best_first(std::vector<Candidate>& candidates) {
  std::ranges::stable_sort(candidates, std::greater{}, &Candidate::score);
}

AtlasLevel halved_to(AtlasLevel level, double spacing_um) {
  while (level.grid.spacing_um[0] * std::numbers::sqrt2 < spacing_um) level = halved(level);
  return level;
}

AtlasLevel copy(const AtlasLevel& level) {
  return {level.grid, copy(level.features), level.mask.copy(), level.allowed.copy()};
}

}  // namespace

Placer::Placer(const Volume& specimen, const Field& usable, const AtlasImages& atlas,
               const Ontology& ontology, const std::vector<Correspondence>& landmarks, const AlignJob& job)
    : specimen_(specimen),
      usable_(usable),
      recipe_(atlas.recipe),
      landmarks_(landmarks),
      job_(job),
      fine_(halved_to(atlas.level(ontology, job.coverage), kModelVoxelUm * recipe_.scale)) {
  const auto shrunk = [&](const Field& field) {
    return resampled(field, atlas.grid, fine_.grid, Boundary::kIgnored);
  };
  fine_brain_ = shrunk(product(atlas.brain(), atlas.covered(job.coverage)));
  Spread brain = spread(fine_brain_);
  brain.deviation = multiply(fine_.grid.um_from_index().linear, brain.deviation);
  target_ = {fine_.grid,
             edges_of(fine_.features[0], fine_.allowed, fine_.grid),
             {},
             fine_.grid.um_from_index()(brain.centre)};
  for (const Label id : job.contains) target_.contained.push_back(shrunk(atlas.within(ontology, id)));
  const Grid coarse = no_finer_than(fine_.grid, kCoarseUm * recipe_.scale);
  edge_fit_.emplace(target_, coarse,
                    AffineSteps(resampled(fine_brain_, fine_.grid, coarse, Boundary::kIgnored), coarse,
                                recipe_.scale, landmarks, is_piece()));

  extent_ = spread_of_edges(specimen, usable, 2 * std::cbrt(specimen.grid.voxel_volume_um3()));
  sizes_ = plausible_sizes(brain);
}

std::vector<double> Placer::plausible_sizes(const Spread& brain) const {
  Real3 specimen = extent_.deviation, atlas = brain.deviation, ratios{};
  std::ranges::sort(specimen);
  std::ranges::sort(atlas);
  for (int axis = 0; axis < 3; ++axis) ratios[axis] = specimen[axis] / atlas[axis];
  std::ranges::sort(ratios);
  // A block of agarose or a holder spreads the edges further than the brain, and dim tissue less far. Of a
  // piece, the longest side is at least a fifth of the brain's.
  constexpr double kLeastShare = 0.48, kMostShare = 1.3, kMostShareOfPiece = 5;
  const double least = std::max(kLeastShare * ratios[1], kLeastSize);
  const double most =
      std::min(is_piece() ? kMostShareOfPiece * specimen[2] / atlas[2] : kMostShare * ratios[1], kMostSize);
  std::vector<double> sizes{std::min(least * std::sqrt(kSizeRatio), kMostSize)};
  while (sizes.back() * kSizeRatio <= most) sizes.push_back(sizes.back() * kSizeRatio);
  return sizes;
}

std::vector<Matrix3> Placer::tilts_of(const Matrix3& untilted) const {
  const double step = (is_piece() ? kPieceSpacing : kWholeSpacing).tilt_degrees;
  const auto reach = static_cast<Index>(kMostTiltDegrees / step);
  std::vector<Matrix3> rotations;
  const Index side = 2 * reach + 1;
  for (Index k = 0; k < side * side * side; ++k) {
    const Index3 steps{k / side / side, k / side % side, k % side};
    Real3 axis{};
    for (int a = 0; a < 3; ++a) axis[a] = static_cast<double>(steps[a] - reach) * step * kRadiansPerDegree;
    if (distance_between(axis, {}) <= kMostTiltDegrees * kRadiansPerDegree)
      rotations.push_back(multiply(untilted, rotation(axis)));
  }
  return rotations;
}

PoseScan& Placer::scan_at(double size, double step_um) {
  const double nearest =
      std::ranges::min(sizes_, {}, [&](double tried) { return std::abs(std::log(tried / size)); });
  return scans_.try_emplace({nearest, step_um}, target_, specimen_, usable_, nearest, step_um * recipe_.scale)
      .first->second;
}

std::vector<Candidate> Placer::scan(const std::vector<Matrix3>& rotations) {
  std::vector<Candidate> found;
  for (const double size : sizes_) {
    PoseScan& scan = scan_at(size, (is_piece() ? kPieceSpacing : kWholeSpacing).shift_um);
    for (const Candidate& best : scan.best_shifts(rotations))
      found.emplace_back(best).score *= per_edge(size);
    scan.release_spectra();
  }
  sort_best_first(found);
  return found;
}

std::vector<Candidate> Placer::by_landmarks(const std::vector<Matrix3>& rotations) const {
  std::vector<Candidate> found;
  if (landmarks_.empty()) return found;
  for (const double size : sizes_) {
    for (const Matrix3& rotation : rotations) {
      const Affine map = shifted_onto(landmarks_, Affine{rotation, {}} * Affine::scaling({size, size, size}));
      // One landmark fits any pose. The image then decides, as it does among equals.
      found.push_back({map, landmark_support(landmarks_, map, recipe_.scale) * size_prior(size)});
    }
  }
  sort_best_first(found);
  return found;
}

double Placer::distance_um(const Affine& a, const Affine& b) const {
  const Affine first = a.inverse(), second = b.inverse();
  double squares = 0;
  // These six points have the specimen's own centre and spread.
  for (int axis = 0; axis < 3; ++axis) {
    for (const double sign : {-1, 1}) {
      Real3 at = extent_.centre;
      at[axis] += sign * std::numbers::sqrt3 * extent_.deviation[axis];
      squares += std::pow(distance_between(first(at), second(at)), 2) / 6;
    }
  }
  return std::sqrt(squares) / recipe_.scale;
}

std::vector<Candidate> Placer::distinct(const std::vector<Candidate>& candidates, std::size_t count) const {
  std::vector<Candidate> kept;
  for (const Candidate& next : candidates) {
    const auto same = [&](const Candidate& other) {
      return distance_um(next.specimen_from_atlas, other.specimen_from_atlas) < kSamePlaceUm;
    };
    if (kept.size() < count && std::ranges::none_of(kept, same)) kept.push_back(next);
  }
  return kept;
}

std::vector<Candidate> Placer::refined(const std::vector<Candidate>& starts, std::size_t count) {
  // The worse half is dropped after the first few steps.
  constexpr std::array kSteps{4, 10};
  std::vector<Candidate> candidates = distinct(starts, count);
  for (const int steps : kSteps) {
    if (steps != kSteps.front()) candidates = distinct(candidates, ceil_div(static_cast<Index>(count), 2));
    for (auto& [map, its_score] : candidates) {
      map = edge_fit_->refined(scan_at(size_of(map), kCoarseUm), map, steps);
      its_score = score(map);
    }
    sort_best_first(candidates);
  }
  return distinct(candidates, count);
}

Affine Placer::polished(const Affine& map) {
  constexpr int kSteps = 6, kStepsForPiece = 15;
  // Brightness places a map more exactly than edges do, unless a bright medium or a holder leads it astray.
  // So its map must keep this share of the score. A blade's cuts add to a piece's, and should not.
  constexpr double kLeastKept = 0.97, kLeastKeptByPiece = 0.85;
  const Affine next = AffineFit(specimen_, usable_, copy(fine_), fine_brain_.copy(), recipe_, landmarks_,
                                {size_of(map), is_piece()})
                          .refined(map, is_piece() ? kStepsForPiece : kSteps);
  return score(next) >= (is_piece() ? kLeastKeptByPiece : kLeastKept) * score(map) ? next : map;
}

std::optional<Field> Placer::usable_without_cuts(const Affine& map) const {
  // Of the piece's volume.
  constexpr double kLeastCutShare = 0.1;
  const Volume depth{
      blurred(fine_brain_, fine_.grid, kModelVoxelUm * recipe_.scale, Boundary::kZero), fine_.grid, {}};
  const Field inside =
      product(above(depth.sampled(specimen_.grid, map.inverse() * specimen_.space_from_grid).values[0],
                    share_at_depth(1)),
              usable_);
  const double margin_um = kModelVoxelUm * recipe_.scale * size_of(map);
  const Field cut =
      product(eroded(below(specimen_.values, kDarkestTissue), specimen_.grid, margin_um), inside);
  if (sum(cut) <= kLeastCutShare * sum(inside)) return std::nullopt;
  return product(usable_, complement(grown(cut, specimen_.grid, 3 * margin_um / 2)));
}

std::pair<Fields, Field> Placer::placed_edges(const Affine& map) const {
  const Grid grid = no_finer_than(specimen_.grid, size_of(map) * target_.grid.spacing_um[0]);
  Fields images = only(resampled(specimen_.values, specimen_.grid, grid, Boundary::kIgnored));
  images.push_back(resampled(usable_, specimen_.grid, grid, Boundary::kIgnored));
  AffineSamples samples = sample_affine(
      images,
      (specimen_.space_from_grid * grid.um_from_index()).inverse() * map * target_.grid.um_from_index(),
      target_.grid.shape);
  Field seen = product(samples.inside, samples.values[1]);
  // Beyond its faces the stack repeats itself, which makes no edge.
  Fields edges = edges_of(samples.values[0], samples.values[1], target_.grid);
  multiply(edges, seen);
  return {std::move(edges), std::move(seen)};
}

// A specimen that is taken for smaller covers more voxels of the atlas, as size⁻³. The root of that makes the
// sum a correlation, which is fair to a whole brain. A piece need not show the whole atlas, so it is judged
// more by the share of its own edges that are explained, for which the power would be 1.
double Placer::per_edge(double size) const {
  constexpr double kPowerOfWhole = 0.5, kPowerOfPiece = 0.7;
  return std::pow(size, 3 * (is_piece() ? kPowerOfPiece : kPowerOfWhole)) * size_prior(size);
}

double Placer::score(const Affine& map) const {
  const double explained = sum(edge_product(placed_edges(map).first, target_.edges));
  const double size = size_of(map);
  return std::max(explained, 0.0) * per_edge(size) * (1 + landmark_support(landmarks_, map, recipe_.scale));
}

double Placer::agreement(const Affine& map) const {
  const auto [edges, seen] = placed_edges(map);
  const double specimen = dot(edge_product(edges, edges), fine_.mask);
  const double atlas = dot(edge_product(target_.edges, target_.edges), seen);
  return sum(edge_product(edges, target_.edges)) / std::sqrt(specimen * atlas + 1e-9);
}

}  // namespace pellucid
