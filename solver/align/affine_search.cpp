#include "solver/align/affine_search.hpp"

#include "core/runtime/error.hpp"
#include "core/runtime/progress.hpp"
#include "solver/operators/arithmetic.hpp"

namespace pellucid {
namespace {

struct Candidate {
  Affine map;
  double score = 0;
};

/// A mask's centre and standard deviations, in µm.
Spread spread_um(const Field& mask, const Grid& grid, const Affine& space_from_grid) {
  const Spread voxels = spread(mask);
  return {voxels.total, (space_from_grid * grid.um_from_index())(voxels.centre),
          multiply(grid.um_from_index().linear, voxels.deviation)};
}

Matrix3 axes_of(const Orientation& orientation) {
  return orientation.stack_from_anatomical({1, 1, 1}).linear;
}

/// Maps that put the atlas's brain about where the tissue is.
struct Starts {
  Spread tissue, brain;
  Coverage coverage;

  Real3 stretch(const Orientation& orientation) const {
    const Real3 deviation = orientation.to_anatomical(tissue.deviation);
    Real3 ratios{};
    for (int axis = 0; axis < 3; ++axis)
      ratios[axis] = std::clamp(deviation[axis] / brain.deviation[axis], 0.4, 2.5);
    return ratios;
  }

  /// One size for all axes: a spinal cord or a missing end misleads along one of them.
  double size(const Orientation& orientation) const {
    Real3 ratios = stretch(orientation);
    std::ranges::sort(ratios);
    return ratios[1];
  }

  Affine start(const Orientation& orientation, const Real3& factors, const Real3& tilt = {},
               const Real3& shift = {}) const {
    const Real3& c = brain.centre;
    return Affine{multiply(axes_of(orientation), rotation(tilt)), tissue.centre} * Affine::scaling(factors) *
           Affine::translation({-c[0] - shift[0], -c[1] - shift[1], -c[2] - shift[2]});
  }

  Candidate plain(const Orientation& orientation) const {
    const double s = size(orientation);
    Real3 factors = stretch(orientation);
    for (double& factor : factors)
      factor = coverage == Coverage::kPartial ? s : std::clamp(factor, s / 1.2, s * 1.2);
    return {start(orientation, factors)};
  }

  std::vector<Candidate> all(const Orientation& orientation) const {
    const double s = size(orientation);
    std::vector<Candidate> starts{plain(orientation)};
    for (int axis = 0; axis < 3; ++axis) {
      for (const double sign : {-1, 1}) {
        Real3 tilt{}, shift{};
        tilt[axis] = sign * 0.38;
        starts.push_back({start(orientation, {s, s, s}, tilt)});
        // Tissue that is short or long along an axis has one end in place. A uniform rod ends √3 deviations
        // out.
        shift[axis] = sign * std::sqrt(3.0) * brain.deviation[axis] * (1 - stretch(orientation)[axis] / s);
        if (std::abs(shift[axis]) > 0.15 * brain.deviation[axis])
          starts.push_back({start(orientation, {s, s, s}, {}, shift)});
      }
    }
    return starts;
  }
};

/// Refines the candidates in rounds, dropping the worse ones after each.
Candidate best_of(std::vector<Candidate> candidates, AffineFit& fit, Progress& progress) {
  for (const auto& [steps, kept] : {std::pair{3, 6}, {6, 2}, {15, 1}}) {
    for (Candidate& candidate : candidates) {
      candidate.map = fit.refined(candidate.map, steps);
      candidate.score = fit.score(candidate.map);
    }
    std::ranges::stable_sort(candidates, std::greater{}, &Candidate::score);
    candidates.resize(std::min<std::size_t>(candidates.size(), kept));
    progress.advance();
  }
  return candidates[0];
}

/// One start for each code that the image can tell apart. A whole brain fits its mirror image as well.
std::vector<Candidate> rival_starts(const Starts& starts, const std::optional<Orientation>& given) {
  const bool symmetric = starts.coverage != Coverage::kLeft && starts.coverage != Coverage::kRight;
  std::vector<Candidate> rivals;
  for (const Orientation& code : Orientation::all()) {
    if (symmetric && code.code().find('l') == std::string::npos) continue;
    if (given && (code == *given || (symmetric && code == given->mirrored()))) continue;
    rivals.push_back(starts.plain(code));
  }
  return rivals;
}

void compare_with_rival(const Candidate& rival, const Orientation& given, Coverage coverage,
                        AffineResult& result) {
  Orientation better = Orientation::nearest(rival.map.linear);
  if (coverage != Coverage::kLeft && coverage != Coverage::kRight) {
    // The image fits either way round, so keep the side that the user named.
    if ((better.code().find('l') == std::string::npos) != (given.code().find('l') == std::string::npos))
      better = better.mirrored();
  }
  if (better == given || rival.score < result.score + 0.01) return;
  if (rival.score > 0.3 && rival.score > 1.08 * result.score) {
    throw InputError(
        "specimen.orientation is '{}', but '{}' fits the atlas clearly better ({:.2f} against {:.2f}). Set "
        "it to '{}', or to "
        "'{}' if left and right are the other way round{}. To keep '{}', switch the orientation check off.",
        given.code(), better.code(), rival.score, result.score, better.code(), better.mirrored().code(),
        coverage == Coverage::kLeft || coverage == Coverage::kRight
            ? " and specimen.coverage names the other side"
            : "",
        given.code());
  }
  result.doubts.push_back(
      fmt::format("The orientation '{}' fits a little better than the given '{}' ({:.2f} against {:.2f}).",
                  better.code(), given.code(), rival.score, result.score));
}

}  // namespace

AffineResult search_affine(const Volume& specimen, const Field& usable, const AtlasImages& atlas,
                           const Ontology& ontology, const std::vector<Correspondence>& landmarks,
                           const AlignJob& job, const Log& log) {
  AtlasLevel level = atlas.level(ontology, job.coverage);
  Fields brain = only(product(atlas.brain(), atlas.covered(job.coverage)));
  const Starts starts{spread_um(product(above(specimen.values, kTissueThreshold), usable), specimen.grid,
                                specimen.space_from_grid),
                      spread_um(brain[0], atlas.grid, {}), job.coverage};
  const auto halve_until = [&](double spacing_um) {
    while (level.grid.spacing_um[0] * 1.42 < spacing_um * atlas.recipe.scale) {
      brain = halved(brain, level.grid);
      level = halved(level);
    }
    return AffineFit(specimen, usable, {level.grid, copy(level.features), level.mask.copy(), {}},
                     brain[0].copy(), atlas.recipe, landmarks);
  };
  AffineFit fine = halve_until(200), coarse = halve_until(400);

  const bool try_rivals = !job.initial_affine && (!job.orientation || job.check_orientation);
  Progress progress(log, "Searching for the affine map", try_rivals ? 7 : 4);
  std::optional<Candidate> rival;
  if (try_rivals) rival = best_of(rival_starts(starts, job.orientation), coarse, progress);

  AffineResult result;
  std::vector<Candidate> candidates;
  if (job.initial_affine) {
    result.orientation = job.orientation.value_or(Orientation::nearest(job.initial_affine->linear));
    candidates = {{*job.initial_affine}};
  } else {
    result.orientation = job.orientation ? *job.orientation : Orientation::nearest(rival->map.linear);
    candidates = starts.all(result.orientation);
    if (!job.orientation) candidates.push_back(*rival);
  }
  const Candidate best = best_of(candidates, coarse, progress);
  result.score = best.score;
  log.detail("Affine score {:.3f}; the best other start: {}", best.score,
             rival ? fmt::format("{:.3f} ({})", rival->score, Orientation::nearest(rival->map.linear).code())
                   : "none");
  if (rival && job.orientation) compare_with_rival(*rival, *job.orientation, job.coverage, result);
  result.specimen_from_atlas = fine.refined(best.map, 6);
  return result;
}

}  // namespace pellucid
