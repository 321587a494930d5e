#include "solver/search/affine_search.hpp"

#include "core/runtime/error.hpp"
#include "core/runtime/progress.hpp"
#include "solver/images/scale_limit.hpp"
#include "solver/search/placer.hpp"

namespace pellucid {
namespace {

/// How many starts are refined: of a whole brain, of a piece, and of the other orientations.
constexpr std::size_t kStartsOfWhole = 3, kStartsOfPiece = 14, kRivalStarts = 2;
/// Another place must score under this share of the best, or the specimen is ambiguous.
constexpr double kClearLead = 0.9;
/// Another orientation raises a doubt at the first ratio of scores. At the second it is proposed, if its
/// edges agree with the atlas's at least this well.
constexpr double kRivalDoubted = 1.05, kRivalProposed = 1.25, kLeastRivalAgreement = 0.2;

Matrix3 axes_of(const Orientation& orientation) {
  return orientation.stack_from_anatomical({1, 1, 1}).linear;
}

bool starts_at_left(const Orientation& orientation) {
  return orientation.code().find('l') != std::string::npos;
}

/// Whether the specimen fits its mirror image as well as itself.
bool is_symmetric(const AlignJob& job) {
  return job.coverage != Coverage::kLeft && job.coverage != Coverage::kRight && job.side == Hemisphere::kNone;
}

/// The other codes that the image can tell from the job's, and from each other.
std::vector<Matrix3> rival_rotations(const AlignJob& job) {
  std::vector<Matrix3> rotations;
  for (const Orientation& code : Orientation::all()) {
    if (is_symmetric(job) && starts_at_left(code) != starts_at_left(job.orientation.value_or(Orientation())))
      continue;
    if (code != job.orientation) rotations.push_back(axes_of(code));
  }
  return rotations;
}

void append(std::vector<Candidate>& candidates, const std::vector<Candidate>& more) {
  candidates.insert(candidates.end(), more.begin(), more.end());
  std::ranges::stable_sort(candidates, std::greater{}, &Candidate::score);
}

/// The places that the image and the landmarks suggest at these rotations, refined, best first.
std::vector<Candidate> places(Placer& placer, const std::vector<Matrix3>& rotations, std::size_t starts) {
  std::vector<Candidate> found = placer.refined(placer.scan(rotations), starts);
  append(found, placer.refined(placer.by_landmarks(rotations), starts));
  return found;
}

void compare_with_rival(const Candidate& best, const Candidate& rival, const Placer& placer,
                        const AlignJob& job, AffineResult& result) {
  const Orientation &given = result.orientation,
                    better = Orientation::nearest(rival.specimen_from_atlas.linear);
  const double ratio = rival.score / (best.score + 1e-9);
  if (better == given || ratio < kRivalDoubted) return;
  // A piece can resemble many places, so its best rival is no evidence of where it belongs.
  if (job.coverage != Coverage::kPartial && ratio > kRivalProposed &&
      placer.agreement(rival.specimen_from_atlas) > kLeastRivalAgreement) {
    throw InputError(
        "specimen.orientation is '{}', but '{}' fits the atlas clearly better, with {:.1f} times the score. "
        "Set "
        "it to '{}', or to '{}' if left and right are the other way round{}. To keep '{}', switch the "
        "orientation check off.",
        given.code(), better.code(), ratio, better.code(), better.mirrored().code(),
        is_symmetric(job) ? "" : " and specimen.coverage names the other side", given.code());
  }
  result.doubts.push_back(
      fmt::format("The orientation '{}' fits better than the given '{}', with {:.2f} times the score. Check "
                  "specimen.orientation, or give specimen.landmarks.",
                  better.code(), given.code(), ratio));
}

void compare_with_runner_up(const std::vector<Candidate>& found, Placer& placer, const AlignJob& job,
                            AffineResult& result) {
  // In µm of a mouse: nearer than this, the deformation makes up the difference.
  constexpr double kElsewhereUm = 1000;
  const Affine& best = found.front().specimen_from_atlas;
  for (const auto& [map, score] : found) {
    if (score < kClearLead * found.front().score || placer.distance_um(best, map) < kElsewhereUm) continue;
    // Edges leave a slab free to slide along the cortex, where brightness leads to one place.
    if (placer.distance_um(result.specimen_from_atlas, placer.polished(map)) < kElsewhereUm) continue;
    const Real3 at = placer.centre_in_atlas(map);
    result.doubts.push_back(
        fmt::format("The specimen fits almost as well in another place, around ap {:.1f}, dv {:.1f}, ml "
                    "{:.1f} mm. Settle "
                    "it with {} or specimen.landmarks.",
                    at[0] / 1000, at[1] / 1000, at[2] / 1000,
                    job.coverage != Coverage::kPartial ? "specimen.coverage, specimen.missing"
                    : is_symmetric(job)                ? "specimen.contains, specimen.side"
                                                       : "specimen.contains"));
    return;
  }
}

/// Without an orientation, a piece from one hemisphere is the mirror image of one from the other.
void doubt_the_side(const Candidate& best, const Placer& placer, const AlignJob& job, AffineResult& result) {
  if (job.orientation || job.initial_affine || job.coverage != Coverage::kPartial || !is_symmetric(job))
    return;
  if (!placer.is_off_midline(best.specimen_from_atlas)) return;
  result.doubts.emplace_back(
      "The piece fits either hemisphere equally well. Settle it with specimen.side or specimen.orientation.");
}

AffineResult search_once(Placer& placer, const AlignJob& job, const Log& log) {
  const std::size_t starts = job.coverage == Coverage::kPartial ? kStartsOfPiece : kStartsOfWhole;
  Progress progress(log, "Searching for the affine map", 3);
  std::vector<Candidate> rivals, found;
  if (!job.initial_affine && (!job.orientation || job.check_orientation))
    rivals = places(placer, rival_rotations(job), job.orientation ? kRivalStarts : 2 * starts);
  progress.advance();

  if (job.initial_affine) {
    found = placer.refined({{*job.initial_affine}}, 1);
  } else {
    const Orientation code =
        job.orientation ? *job.orientation : Orientation::nearest(rivals[0].specimen_from_atlas.linear);
    found = places(placer, placer.tilts_of(axes_of(code)), starts);
    if (!job.orientation) append(found, std::exchange(rivals, {}));
  }
  progress.advance();
  for (const std::vector<Candidate>* list : {&found, &rivals}) {
    for (const auto& [map, score] : *list) {
      const Real3 at = placer.centre_in_atlas(map), stretch = singular_values(map.linear);
      log.detail("Place {} at {:.0f}, {:.0f}, {:.0f} µm, {:.2f} to {:.2f} times the size: score {:.4g}",
                 Orientation::nearest(map.linear).code(), at[0], at[1], at[2], stretch[2], stretch[0], score);
    }
  }

  AffineResult result;
  result.specimen_from_atlas = placer.polished(found[0].specimen_from_atlas);
  result.orientation = job.orientation.value_or(Orientation::nearest(result.specimen_from_atlas.linear));
  result.score = placer.agreement(result.specimen_from_atlas);
  if (!rivals.empty()) compare_with_rival(found[0], rivals[0], placer, job, result);
  compare_with_runner_up(found, placer, job, result);
  doubt_the_side(found[0], placer, job, result);
  progress.advance();
  return result;
}

}  // namespace

AffineResult search_affine(const Volume& specimen, const Field& usable, const AtlasImages& atlas,
                           const Ontology& ontology, const std::vector<Correspondence>& landmarks,
                           const AlignJob& job, const Log& log) {
  std::optional<Field> uncut;
  {
    Placer placer(specimen, usable, atlas, ontology, landmarks, job);
    AffineResult result = search_once(placer, job, log);
    if (job.coverage == Coverage::kPartial) uncut = placer.usable_without_cuts(result.specimen_from_atlas);
    if (!uncut) return result;
  }
  log.info("The piece has cut faces. It is placed again without them.");
  Placer placer(specimen, *uncut, atlas, ontology, landmarks, job);
  return search_once(placer, job, log);
}

}  // namespace pellucid
